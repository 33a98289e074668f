// Without this script each marker is still a link to its card.
const markers = [...document.querySelectorAll(".marker")];

function choose(marker) {
  markers.forEach((each) => each.removeAttribute("aria-current"));
  marker.setAttribute("aria-current", "true");
  const card = document.getElementById("change-" + marker.dataset.volume).cloneNode(true);
  card.removeAttribute("id");
  document.getElementById("chosen").replaceChildren(card);
  marker.focus({ preventScroll: true });
  card.scrollIntoView({ block: "nearest" });
}

markers.forEach((marker, index) => {
  marker.addEventListener("click", (event) => {
    event.preventDefault();
    choose(marker);
  });
  marker.addEventListener("keydown", (event) => {
    const next = markers[index + { ArrowLeft: -1, ArrowRight: 1 }[event.key]];
    if (next) {
      event.preventDefault();
      choose(next);
    }
  });
});
