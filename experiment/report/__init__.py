"""Tables, figures and the HTML report about runs and studies."""
