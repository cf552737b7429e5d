// Live refresh and a few conveniences. Every page works without this file.
"use strict";

const PATIENCE_MS = 20000;
const RESEND_MS = 8000;

function all(selector, within = document) {
  return Array.from(within.querySelectorAll(selector));
}

// Someone is typing in this region, has opened an action in it, or is selecting its text.
function inUse(region) {
  const focused = document.activeElement;
  const selection = getSelection();
  return (
    (region.contains(focused) && focused.matches("input, select, textarea")) ||
    region.querySelector("details[open] form") !== null ||
    (!selection.isCollapsed && region.contains(selection.anchorNode))
  );
}

function replace(region, fresh) {
  const opened = all("details[open][id]", region).map((details) => details.id);
  const focusable = "a, button, summary";
  const focused = all(focusable, region).indexOf(document.activeElement);
  const href = document.activeElement.getAttribute("href");
  region.replaceWith(fresh);
  all("details[id]", fresh).forEach((details) => (details.open = opened.includes(details.id)));
  if (focused >= 0) {
    const controls = all(focusable, fresh);
    const again = controls.find((each) => href && each.getAttribute("href") === href) || controls[focused];
    if (again) again.focus({ preventScroll: true });
  }
  revealScriptedButtons();
}

async function fetchPage() {
  const address = new URL(location.href);
  address.searchParams.set("_coop", document.body.dataset.coop);
  const abort = new AbortController();
  setTimeout(() => abort.abort(), PATIENCE_MS);
  const response = await fetch(address, { headers: { "Minga-Live": "1" }, signal: abort.signal });
  if (response.redirected) location.reload();
  if (!response.ok) throw new Error(response.statusText);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function refresh() {
  const offline = document.getElementById("offline");
  try {
    const page = await fetchPage();
    for (const region of all("[data-live]")) {
      const fresh = page.getElementById(region.id);
      if (fresh && fresh.innerHTML !== region.innerHTML && !inUse(region)) replace(region, fresh);
    }
    offline.hidden = true;
  } catch (error) {
    offline.hidden = false;
  }
}

// A page out of sight asks for nothing, since mobile data is dear.
function whenVisible() {
  return new Promise((resolve) => {
    if (document.hidden) document.addEventListener("visibilitychange", resolve, { once: true });
    else resolve();
  });
}

async function keepLive() {
  while (all("[data-live]").length) {
    const seconds = Math.min(...all("[data-live]").map((region) => Number(region.dataset.live)));
    await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
    await whenVisible();
    await refresh();
  }
}

function revealScriptedButtons() {
  all("[data-copy], [data-print]").forEach((button) => (button.hidden = false));
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-copy], [data-print]");
  if (!button) return;
  if (!button.dataset.copy) return print();
  // navigator.clipboard is missing on plain HTTP, which is what a cooperative's own network has.
  getSelection().selectAllChildren(document.getElementById(button.dataset.copy));
  if (document.execCommand("copy")) button.textContent = button.dataset.done;
});

document.addEventListener("change", (event) => {
  if (event.target.matches("[name=model][value=file]")) document.querySelector(".own-file").open = true;
});

// Said before the file is sent, which on a slow link would take an hour.
document.addEventListener("change", ({ target }) => {
  if (!target.matches("[data-most-bytes]")) return;
  const tooLarge = target.files.length && target.files[0].size > Number(target.dataset.mostBytes);
  target.setCustomValidity(tooLarge ? target.dataset.tooLarge : "");
  if (tooLarge) target.reportValidity();
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.classList.contains("sending")) return event.preventDefault();
  form.classList.add("sending");
  setTimeout(() => form.classList.remove("sending"), RESEND_MS);
});

revealScriptedButtons();
keepLive();
