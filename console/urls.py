"""The root URL configuration: the API, SCIM, single sign-on, the manual and the pages."""

from django.urls import include, path

urlpatterns = [
    path("api/v1/", include("console.api.urls")),
    path("", include("console.scim.views")),
    path("", include("console.signing_in.oidc")),
    path("manual/", include("console.pages.manual")),
    path("", include("console.pages.urls")),
]
