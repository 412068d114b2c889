// A click or Enter enlarges a picture. Another click, or Escape, closes it.

const enlarged = document.body.appendChild(document.createElement("dialog"));
enlarged.id = "enlarged";
enlarged.onclick = () => enlarged.close();

function enlarge(picture) {
  const copy = Object.assign(new Image(), { src: picture.src, alt: picture.alt });
  copy.style.maxWidth = `${picture.naturalWidth}px`;
  enlarged.replaceChildren(copy);
  enlarged.showModal();
}

for (const picture of document.querySelectorAll(".md-content img:not(a img)")) {
  picture.tabIndex = 0;
  picture.title = "Click to enlarge";
  picture.onclick = () => enlarge(picture);
  picture.onkeydown = (event) => {
    if (event.key === "Enter") enlarge(picture);
  };
}
