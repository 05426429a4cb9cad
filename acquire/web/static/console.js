"use strict";

const tray = document.getElementById("tray");

// A barcode reader ends each code with Enter, which here moves on instead of sending the form.
document.addEventListener("keydown", (event) => {
  const field = event.target;
  if (!tray || field.form !== tray || event.key !== "Enter" || field.tagName !== "INPUT") return;
  event.preventDefault();
  const names = [...document.querySelectorAll(".slot input[name=name]")];
  const next = names.find((name) => field.compareDocumentPosition(name) & Node.DOCUMENT_POSITION_FOLLOWING);
  const finished = field.name === "name" && !field.value.trim();
  const target = finished || !next ? document.getElementById("scan-button") : next;
  target.focus();
  target.select?.();
});

// A new name in a slot must not inherit the standard or the verdict of the swatch that lay there before.
document.addEventListener("input", ({ target }) => {
  if (tray && target.form === tray && target.name === "standard") {
    // A standard that is typed for the whole tray takes the place of those that the slots came with.
    for (const own of document.querySelectorAll(".slot input[name=of]")) if (own.value === own.defaultValue) own.value = "";
  }
  if (!target.matches(".slot input[name=name]")) return;
  const standard = target.nextElementSibling;
  if (standard.value === standard.defaultValue) standard.value = "";
  target.closest(".slot").querySelector(".outcome")?.remove();
});

// Puts an error page's message at the top of `container`, so that what was typed there stays.
function showRefusal(container, errorPage) {
  container.querySelector(":scope > .refusal")?.remove();
  const message = errorPage.querySelector("main .problem");
  message.classList.add("refusal");
  container.prepend(message);
  message.scrollIntoView({ block: "nearest" });
}

async function sendAndStay(form, submitter) {
  const body = new URLSearchParams(new FormData(form, submitter));
  try {
    const response = await fetch(form.getAttribute("action"), { method: "POST", body });
    if (response.ok) return response.url === location.href ? location.reload() : location.assign(response.url);
    showRefusal(form, new DOMParser().parseFromString(await response.text(), "text/html"));
  } catch {
    document.getElementById("offline").hidden = false;
  }
  form.ariaBusy = null;
  submitter?.classList.remove("working");
}

document.addEventListener("click", (event) => {
  const wishes = event.target.dataset ?? {};
  if ("print" in wishes) window.print();
  if ("back" in wishes) history.back();
  if (wishes.confirm && event.target.form.checkValidity() && !confirm(wishes.confirm)) event.preventDefault();
});

// An instrument takes seconds, so a form says that it is working, and is not sent twice.
document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (event.target.ariaBusy === "true") return event.preventDefault();
  event.target.ariaBusy = "true";
  event.submitter?.classList.add("working");
  if (!("stay" in event.target.dataset)) return;
  event.preventDefault();
  sendAndStay(event.target, event.submitter);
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
