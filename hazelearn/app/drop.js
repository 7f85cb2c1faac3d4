// Takes a file dropped anywhere on the open tab, where the browser would leave the page to show it.
// Gradio runs this once, with `element`, `upload` and `trigger` in scope.
const isOurs = (event) =>
  event.dataTransfer.types.includes("Files") &&
  element.closest("[role=tabpanel]").offsetParent !== null;

document.addEventListener("dragover", (event) => isOurs(event) && event.preventDefault());
document.addEventListener("drop", async (event) => {
  if (!isOurs(event)) return;
  event.preventDefault();
  trigger("upload", { path: (await upload(event.dataTransfer.files[0])).path });
});
