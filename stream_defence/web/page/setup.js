// For a fixed camera: the switch that passes the picture through, and the steps that save its fence.

import { send, setText } from "./controls.js";

const $ = (id) => document.getElementById(id);

export function showSetup({ pass_through: passing, controls }) {
  $("pass").hidden = typeof passing !== "boolean";
  $("pass").setAttribute("aria-pressed", passing === true);
  const step = controls?.setup;
  $("save-fence").hidden = !controls;
  $("save-fence").setAttribute("aria-disabled", Boolean(step));
  $("setup").hidden = !step;
  if (!step) return;
  setText($("setup-title"), step.title);
  setText($("setup-advice"), step.advice);
  setText($("setup-skip"), step.skip ?? "");
  $("setup-skip").hidden = $("setup-cancel").hidden = !step.skip;
  if (step.progress === null) $("setup-progress").removeAttribute("value");
  else $("setup-progress").value = step.progress;
}

$("pass").addEventListener("click", () => send("pass_through", $("pass").getAttribute("aria-pressed") !== "true"));
$("save-fence").addEventListener("click", () => send("save_fence"));
$("setup-skip").addEventListener("click", () => send("skip_step"));
$("setup-cancel").addEventListener("click", () => send("cancel_setup"));
