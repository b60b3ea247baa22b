// A browser sends only the last part of a file's name, so a folder's paths travel in their own field.

const form = document.getElementById("upload-form");

form.addEventListener("change", () => {
  const inFolder = [...form.elements.folder.files];
  form.elements.folder_paths.value = JSON.stringify(inFolder.map((file) => file.webkitRelativePath));
});
