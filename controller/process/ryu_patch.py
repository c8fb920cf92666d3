"""Importing this makes the process run on Ryu and eventlet. It must come before the controller's modules."""

import warnings

warnings.filterwarnings("ignore", message=r"\s*Eventlet is deprecated")  # Ryu has no other way to run.

import eventlet  # noqa: E402

# Not os: eventlet's os.write allows one writer at a time, and all the API's threads share a wake-up pipe.
eventlet.monkey_patch(os=False)

import eventlet.wsgi  # noqa: E402

if not hasattr(eventlet.wsgi, "ALREADY_HANDLED"):  # Ryu 4.34 imports it; eventlet has dropped it.
    eventlet.wsgi.ALREADY_HANDLED = None

import ryu  # noqa: E402, F401
