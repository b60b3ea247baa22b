"""Django's settings. All that an operator may change comes from the environment; see docs/operations/running.md."""

import os
from pathlib import Path

from console.config.data_folder import data_folder, is_demo, secret_key
from console.config.logs import log_settings
from console.config.services import (
    checked_ca_file,
    checked_redis_url,
    database_settings,
    mail_settings,
    trusted_proxies,
)
from console.config.sign_in import oidc_settings, sign_in_settings
from evaluator.core.limits import SET_BYTES, SET_DOCUMENTS

DEMO = is_demo()
DATA_FOLDER = data_folder()
SECRET_KEY = os.environ.get("COUNTERSIGN_SECRET_KEY") or secret_key(DATA_FOLDER)
DEBUG = False

# The demo lets anyone sign in, so it must not reach the services of a real installation.
_environment = {} if DEMO else os.environ
REDIS_URL = checked_redis_url(_environment.get("REDIS_URL", ""))
KEYS_FOLDER = Path(_environment.get("COUNTERSIGN_KEYS") or DATA_FOLDER / "keys").expanduser().resolve()
_hosts = _environment.get("COUNTERSIGN_HOSTS", "").replace(",", " ").split()
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *_hosts]
CSRF_TRUSTED_ORIGINS = [f"https://{host}" for host in _hosts if host != "*"]
TRUSTED_PROXIES = trusted_proxies(_environment.get("COUNTERSIGN_TRUSTED_PROXIES", ""))

# The address that links in mail and webhooks begin with. `serve` tells itself and its workers where it listens.
_host = next((host for host in _hosts if host[0] not in "*."), "")
_own_url = f"https://{_host}" if _host else os.environ.get("COUNTERSIGN_LISTENING_AT", "http://127.0.0.1:8000")
CONSOLE_URL = (_environment.get("COUNTERSIGN_URL") or _own_url).rstrip("/")
DEFAULT_FROM_EMAIL = _environment.get("COUNTERSIGN_MAIL_FROM") or f"countersign@{_host or 'localhost'}"
MAIL_IS_SET = bool(_environment.get("COUNTERSIGN_SMTP_URL"))
if MAIL_IS_SET:
    globals().update(mail_settings(_environment["COUNTERSIGN_SMTP_URL"]))

CA_FILE = checked_ca_file(_environment.get("COUNTERSIGN_CA_FILE", ""))

DATABASES = {"default": database_settings(_environment.get("DATABASE_URL", ""), DATA_FOLDER)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "axes",
    "django_ace",
    "django_htmx",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "lucide",
    "rest_framework",
    "evaluator",
    "policies",
    "console",
]

MIDDLEWARE = [
    "console.server.proxies.client_addresses",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "console.pages.middleware.content_security_policy",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "console.signing_in.sessions.Middleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "console.pages.middleware.RefusalMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "axes.middleware.AxesMiddleware",
]

ROOT_URLCONF = "console.urls"
WSGI_APPLICATION = "console.wsgi.application"

# A wheel carries templates and static files inside this package, where Django finds them by itself.
_checkout = Path(__file__).resolve().parent.parent
_in_checkout = not (_checkout / "console" / "static").is_dir()
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_checkout / "templates"] if _in_checkout else [],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "console.pages.context.console",
            ],
        },
    },
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [_checkout / "static"] if _in_checkout else []
WHITENOISE_USE_FINDERS = True

globals().update(sign_in_settings(_environment))
OIDC_ISSUER, OIDC_GROUPS_CLAIM, OIDC_ROLES, SOCIALACCOUNT_PROVIDERS = oidc_settings(_environment)
LOGIN_URL = "sign-in"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "sign-in"
# Browsers share cookies between ports, so the demo would otherwise sign people out of a real console.
SESSION_COOKIE_NAME = "countersign_demo" if DEMO else "countersign"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
]

# Room for the largest set after JSON or form escaping, so that its own limit is the one that speaks.
DATA_UPLOAD_MAX_MEMORY_SIZE = 2 * SET_BYTES
DATA_UPLOAD_MAX_NUMBER_FILES = SET_DOCUMENTS + 1
DATA_UPLOAD_MAX_NUMBER_FIELDS = SET_DOCUMENTS + 100

TIME_ZONE = "UTC"
USE_I18N = False

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["console.api.base.authentication.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": [
        "console.api.base.parsers.WritableJSONParser",
        "rest_framework.parsers.FormParser",
        "rest_framework.parsers.MultiPartParser",
    ],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PAGINATION_CLASS": "console.api.base.pagination.Pages",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "console.api.base.problems.handle",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Countersign",
    "VERSION": "1",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
}

LOG_FORMAT, LOGGING = log_settings(os.environ)
METRICS_TOKEN = _environment.get("COUNTERSIGN_METRICS_TOKEN", "")
# Where the processes of one server leave their counts. `serve` sets it.
TALLIES_FOLDER: Path | None = None
