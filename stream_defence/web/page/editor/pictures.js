// The two pictures on the stage. Each is replaced only once its successor can be drawn.

import { $, warn } from "./dom.js";

class Layer {
  #wanted = null;
  #tried = null;
  #loading = false;
  shown = null;

  constructor(id, onShown) {
    Object.assign(this, { element: $(id), onShown });
  }

  // One request is under way at a time, so scrubbing does not pile them up. `picture` has a `url` and a `place`.
  show(picture) {
    this.#wanted = picture;
    if (!this.#loading) this.#load();
  }

  clear() {
    this.#wanted = this.#tried = this.shown = null;
    this.element.replaceChildren();
  }

  async #load() {
    this.#loading = true;
    while (this.#wanted && this.#wanted.url !== this.#tried) {
      const picture = this.#wanted;
      this.#tried = picture.url;
      const image = await fetchImage(picture.url);
      if (image && this.#wanted?.place === picture.place) {
        this.element.replaceChildren(image);
        this.shown = picture;
        this.onShown();
      }
    }
    this.#loading = false;
  }
}

async function fetchImage(url) {
  const image = Object.assign(new Image(), { src: url, alt: "", draggable: false });
  await image.decode().catch(() => {}); // it also fails for a sound picture that is very large
  if (!image.complete) await new Promise((resolve) => (image.onload = image.onerror = resolve));
  if (image.naturalWidth) return image;
  const answer = await fetch(url).catch(() => null);
  if (answer?.status === 409) warn(await answer.text());
  return null;
}

let onChange = () => {};
const before = new Layer("before", () => onChange());
const after = new Layer("after", () => onChange());

export const onPicture = (listener) => (onChange = listener);

// Whether that very frame is on show, so that it can be painted on.
export const isShowing = (item, frame) => before.shown?.place === item.id && before.shown.frame === frame;

// The server's account of the view that is on show, if that is of the present marks.
export const viewOnShow = (item) => (after.shown?.view.key === item.key ? after.shown.view : null);

export function clearPictures() {
  before.clear();
  after.clear();
}

let afterPlace = null;

export function showPictures(item, frame, view, scrubbing) {
  const folder = `items/${item.id}/${frame}`;
  if (scrubbing || !before.shown) before.show({ url: `${folder}/thumbnail`, place: item.id });
  else before.show({ url: `${folder}/before`, place: item.id, frame });
  if (afterPlace !== folder) after.clear();
  afterPlace = folder;
  if (view?.quality) after.show({ url: `${folder}/after?key=${view.key}&quality=${view.quality}`, place: folder, view });
}
