"use strict";

// A barcode reader ends each code with Enter, which here moves on instead of sending the form.
document.querySelector("[data-tray]")?.addEventListener("keydown", (event) => {
  const field = event.target;
  if (event.key !== "Enter" || field.tagName !== "INPUT") return;
  event.preventDefault();
  const names = [...field.form.querySelectorAll("input[name=name]")];
  const next = names.find((name) => field.compareDocumentPosition(name) & Node.DOCUMENT_POSITION_FOLLOWING);
  const finished = field.name === "name" && !field.value.trim();
  const target = finished || !next ? document.getElementById("scan-button") : next;
  target.focus();
  target.select?.();
});

// A new name in a slot must not inherit the standard of the swatch that lay there before.
document.querySelector("[data-tray]")?.addEventListener("input", ({ target }) => {
  const standard = target.name === "name" && target.nextElementSibling;
  if (standard && standard.value === standard.defaultValue) standard.value = "";
});

document.addEventListener("click", (event) => {
  const wishes = event.target.dataset ?? {};
  if ("print" in wishes) window.print();
  if ("back" in wishes) history.back();
  if (wishes.confirm && event.target.form.checkValidity() && !confirm(wishes.confirm)) event.preventDefault();
});

// An instrument takes seconds, so a form says that it is working, and is not sent twice.
document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (event.target.ariaBusy === "true") event.preventDefault();
  event.target.ariaBusy = "true";
  event.submitter?.classList.add("working");
});
window.addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
  document.querySelector(".working")?.classList.remove("working");
});

async function refresh(main) {
  const focusable = () => [...main.querySelectorAll("a, button, [tabindex]")];
  const keyOf = (element) => element.getAttribute("href") ?? element.ariaLabel;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(20000) });
    if (response.redirected) return location.assign(response.url);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
    if (fresh.innerHTML !== main.innerHTML) {
      const focused = main.contains(document.activeElement) && keyOf(document.activeElement);
      main.replaceChildren(...fresh.childNodes);
      if (focused) focusable().find((element) => keyOf(element) === focused)?.focus();
    }
    document.getElementById("offline").hidden = true;
  } catch {
    document.getElementById("offline").hidden = false;
  }
  setTimeout(refresh, 5000, main);
}
const live = document.querySelector("main[data-refresh]");
if (live) setTimeout(refresh, 5000, live);
