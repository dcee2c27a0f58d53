// Small helpers for the page. What comes from the server or from a file's name is only ever set as text.

export const $ = (id) => document.getElementById(id);
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
export const percent = (share) => `${Math.round(100 * share)}%`;
export const fromTemplate = (id) => $(id).content.firstElementChild.cloneNode(true);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// A button that is disabled outright would drop the keyboard's focus.
export function setEnabled(button, enabled) {
  button.setAttribute("aria-disabled", !enabled);
}

export function onPress(id, act) {
  $(id).addEventListener("click", () => $(id).getAttribute("aria-disabled") === "true" || act());
}

export function warn(message) {
  const earlier = $("alert").hidden ? [] : $("alert-text").textContent.split("\n");
  $("alert").hidden = false;
  setText($("alert-text"), [...new Set([...earlier, message.trim()])].join("\n"));
}

onPress("dismiss", () => ($("alert").hidden = true));
