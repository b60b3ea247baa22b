from django.urls import include, path

from console.pages.versions import editor, playground, review, simulation, transfer

_version = [
    path("", review.review, name="version"),
    path("download/", transfer.download, name="version-download"),
    path("edit/", editor.editor, name="editor"),
    path("edit/document/", editor.document, name="editor-document"),
    path("edit/check/", editor.check, name="editor-check"),
    path("edit/save/", editor.save, name="editor-save"),
    path("edit/add/", editor.add, name="editor-add"),
    path("edit/rename/", editor.rename, name="editor-rename"),
    path("edit/delete/", editor.delete, name="editor-delete"),
    path("simulation/", simulation.simulation, name="simulation"),
    path("simulation/<int:group>/<int:example>/", simulation.example, name="simulation-example"),
    path("actions/<slug:action>/", review.act, name="version-action"),
]

urlpatterns = [
    path("applications/<slug:slug>/versions/new/", transfer.new, name="version-new"),
    path("applications/<slug:slug>/versions/upload/", transfer.upload, name="version-upload"),
    path("applications/<slug:slug>/versions/<int:number>/", include(_version)),
    path("applications/<slug:slug>/playground/", playground.playground, name="playground"),
]
