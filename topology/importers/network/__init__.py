"""Sites and graphs, which become the stations and links."""
