// After "Pick in the photo", reports one click in shares of the photo's sides, which
// gr.ImageSlider does not. Gradio runs this once, with `trigger` in scope.
const DRAG = 4; // pixels
let pressed = null;

const isPicking = () => document.body.classList.contains("picking");
const setPicking = (on) => {
  document.body.classList.toggle("picking", on);
  document.getElementById("pick").setAttribute("aria-pressed", on);
};

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.id === "pick") setPicking(!isPicking());
  else if (button && !button.closest("#pair")) setPicking(false);
});
document.addEventListener("keydown", (event) => event.key === "Escape" && setPicking(false));
document.addEventListener("pointerdown", (event) => (pressed = event), true);
// Not "click", which the comparison suppresses on touch screens.
document.addEventListener("pointerup", (event) => {
  const image = event.target.closest("#pair img");
  if (!isPicking() || !image || !pressed || event.button !== 0 || !event.isPrimary) return;
  if (Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > DRAG) return;
  // The picture is centred in its element's box, which also follows zooming.
  const box = image.getBoundingClientRect();
  const scale = Math.min(box.width / image.naturalWidth, box.height / image.naturalHeight);
  const across = 0.5 + (event.clientX - box.x - box.width / 2) / (scale * image.naturalWidth);
  const down = 0.5 + (event.clientY - box.y - box.height / 2) / (scale * image.naturalHeight);
  if (![across, down].every((share) => share >= 0 && share <= 1)) return;
  setPicking(false);
  trigger("click", { across, down });
});
