// Ctrl+Enter decides from anywhere in the form, and so does choosing another version.

const form = document.getElementById("playground-form");

form.addEventListener("keydown", (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "Enter") form.requestSubmit();
});
form.elements.version.addEventListener("change", () => form.requestSubmit());
