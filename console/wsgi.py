"""The whole product as one WSGI application. Importing it starts threads, so import it after forking."""

import os

from django.core.wsgi import get_wsgi_application

from console.charsets import always_utf8

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
_django = always_utf8(get_wsgi_application())

from console.decisions.endpoints import DecisionEndpoints  # noqa: E402  (models need Django set up)
from console.housekeeping import start_housekeeping  # noqa: E402

application = DecisionEndpoints(_django)
application.start()
start_housekeeping()
