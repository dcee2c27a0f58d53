// The pictures on the stage: before, after, and what was changed. Each is replaced only once its successor can be drawn.

import { $, onPress, setText, warn } from "./dom.js";

class Layer {
  #wanted = null;
  #tried = null;
  #loading = false;
  #images = new Map(); // those on show, by URL
  shown = null;

  constructor(id) {
    this.element = $(id);
  }

  // One picture is fetched at a time, so scrubbing does not pile them up. It has a `place`, and `sheets`
  // from the bottom up, each with a `url` and, if it is only a part, a `box` in a whole of some `size`.
  show(picture) {
    this.#wanted = { ...picture, name: `${picture.view?.key} ${picture.sheets.map(({ url }) => url)}` };
    if (!this.#loading) this.#load();
  }

  clear() {
    this.#wanted = this.#tried = this.shown = null;
    this.#lay(new Map());
  }

  async #load() {
    this.#loading = true;
    while (this.#wanted && this.#wanted.name !== this.#tried) {
      const picture = this.#wanted;
      this.#tried = picture.name;
      const images = await Promise.all(picture.sheets.map((sheet) => this.#images.get(sheet.url) ?? fetchImage(sheet)));
      if (images.every(Boolean) && this.#wanted?.place === picture.place) {
        this.#lay(new Map(picture.sheets.map(({ url }, index) => [url, images[index]])));
        this.shown = picture;
        onChange();
      }
    }
    this.#loading = false;
  }

  // An image that stays is not moved, which could have it decoded again.
  #lay(images) {
    for (const [url, image] of this.#images) if (!images.has(url)) image.remove();
    for (const image of images.values()) if (!image.isConnected) this.element.append(image);
    this.#images = images;
  }
}

async function fetchImage({ url, box = [0, 0, 1, 1], size = [1, 1] }) {
  const image = Object.assign(new Image(), { src: url, alt: "", draggable: false });
  const [left, top, width, height] = box.map((at, index) => `${(100 * (at - (box[index - 2] ?? 0))) / size[index % 2]}%`);
  Object.assign(image.style, { left, top, width, height });
  await image.decode().catch(() => {}); // it also fails for a sound picture that is very large
  if (!image.complete) await new Promise((resolve) => (image.onload = image.onerror = resolve));
  if (image.naturalWidth) return image;
  const answer = await fetch(url).catch(() => null);
  if (answer?.status === 409) warn(await answer.text());
  return null;
}

let onChange = () => {};
let afterPlace = null;
const [before, after, changes] = ["before", "after", "changes"].map((id) => new Layer(id));
const showsChanges = () => $("show-changes").getAttribute("aria-pressed") === "true";

export const onPicture = (listener) => (onChange = listener);

// Whether that very frame is on show, so that it can be painted on.
export const isShowing = (item, frame) => before.shown?.place === item.id && before.shown.frame === frame;

// The server's account of the view that is on show, if that is of the present marks.
export const viewOnShow = (item) => (after.shown?.view.key === item.key ? after.shown.view : null);

export function clearPictures() {
  for (const layer of [before, after, changes]) layer.clear();
}

export function showPictures(item, frame, view, scrubbing) {
  const place = `items/${item.id}/${frame}`;
  if (scrubbing || !before.shown) before.show({ sheets: [{ url: `${place}/thumbnail` }], place: item.id });
  else before.show({ sheets: [{ url: `${place}/before` }], place: item.id, frame });
  if (afterPlace !== place) after.clear();
  if (afterPlace !== place || !showsChanges()) changes.clear();
  afterPlace = place;
  setText($("after-tag"), after.shown ? "After" : "Not restored yet");
  if (!view?.quality) return;
  const sheets = (kind) => view.sheets.map((sheet) => ({ ...sheet, url: `views/${sheet.name}.${kind}` }));
  after.show({ sheets: sheets("jpg"), place, view });
  if (showsChanges()) changes.show({ sheets: sheets("png"), place });
}

export function holdOriginal(held) {
  $("editing").classList.toggle("original", held);
  $("show-original").setAttribute("aria-pressed", held);
}

onPress("show-changes", () => {
  $("legend").hidden = showsChanges();
  $("show-changes").setAttribute("aria-pressed", !showsChanges());
  onChange();
});

for (const type of ["pointerdown", "pointerup", "pointerleave", "pointercancel"]) $("show-original").addEventListener(type, () => holdOriginal(type === "pointerdown"));
for (const type of ["keydown", "keyup"]) $("show-original").addEventListener(type, ({ key }) => [" ", "Enter"].includes(key) && holdOriginal(type === "keydown"));
$("show-original").addEventListener("contextmenu", (event) => event.preventDefault());
