from django.urls import include, path

from console.pages.versions import editor, editor_calls, exchange, playground, review, simulation, transfer

_version = [
    path("", review.review, name="version"),
    path("download/", transfer.download, name="version-download"),
    *exchange.urlpatterns,
    path("edit/", editor.editor, name="editor"),
    *(path(f"edit/{name}/", view, name=f"editor-{name}") for name, view in editor_calls.CALLS.items()),
    path("simulation/", simulation.simulation, name="simulation"),
    path("simulation/export/", simulation.export, name="simulation-export"),
    path("simulation/cancel/", simulation.steer, {"step": "cancel"}, name="simulation-cancel"),
    path("simulation/retry/", simulation.steer, {"step": "retry"}, name="simulation-retry"),
    path("simulation/<int:group>/<int:example>/", simulation.example, name="simulation-example"),
    path("actions/<slug:action>/", review.act, name="version-action"),
]

urlpatterns = [
    path("applications/<slug:slug>/versions/new/", transfer.new, name="version-new"),
    path("applications/<slug:slug>/versions/upload/", transfer.upload, name="version-upload"),
    path("applications/<slug:slug>/versions/<int:number>/", include(_version)),
    path("applications/<slug:slug>/playground/", playground.playground, name="playground"),
    path("applications/<slug:slug>/playground/suggestions/", playground.suggestions, name="playground-suggestions"),
]
