from django.urls import path

from console.pages.review import discussion, policy_tests

_VERSION = "applications/<slug:slug>/versions/<int:number>"

urlpatterns = [
    path("applications/<slug:slug>/tests/add/", policy_tests.add, name="test-add"),
    path(f"{_VERSION}/tests/", policy_tests.results, name="version-tests"),
    path(f"{_VERSION}/comments/", discussion.comment, name="comment-add"),
    path(f"{_VERSION}/comments/<int:comment_id>/resolve/", discussion.resolve, name="comment-resolve"),
]
