// Every page works without this. With it, links and forms replace the page in place.
"use strict";

document.documentElement.classList.add("scripted");

const TYPING_PAUSE_MS = 250;
let latest;
let typing;
let isSending = false;
let shown = location.pathname + location.search;

/** Shows the page at `url`. `settle` then puts the focus somewhere sensible. */
async function show(url, { body, entry = "push", settle = settleAtTop } = {}) {
  clearTimeout(typing);
  latest?.abort();
  const request = new AbortController();
  latest = request;
  document.body.setAttribute("aria-busy", "true");
  try {
    const response = await fetch(url, { method: body ? "POST" : "GET", body, signal: request.signal });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!page.querySelector("main")) throw new Error("the answer is no page");
    const old = document.body;
    document.title = page.title;
    old.replaceWith(page.body);
    const address = new URL(response.url);
    // What a form did is said once, and not again on a reload.
    address.searchParams.delete("done");
    const isNew = entry === "push" && address.href !== location.href;
    history[isNew ? "pushState" : "replaceState"](null, "", address);
    shown = location.pathname + location.search;
    centreMenu();
    settle(old);
  } catch (error) {
    if (error.name === "AbortError") return;
    document.body.removeAttribute("aria-busy");
    if (body) complain("No answer came. What you typed is kept: send it again.");
    else location.assign(url);
  }
}

function complain(message) {
  const notice = Object.assign(document.createElement("p"), { className: "notice bad", tabIndex: -1 });
  notice.setAttribute("role", "alert");
  notice.textContent = message;
  document.querySelector("[role=alert]")?.remove();
  document.querySelector("main").prepend(notice);
  notice.focus();
}

function settleAtTop() {
  scrollTo(0, 0);
  const news = document.querySelector("[role=alert], [role=status]");
  (news ?? document.querySelector("main")).focus({ preventScroll: !news });
}

/** On a narrow screen the menu scrolls sideways. */
function centreMenu() {
  const [menu, current] = [".side", ".side [aria-current]"].map((selector) => document.querySelector(selector));
  if (current) menu.scrollLeft = current.offsetLeft - (menu.clientWidth - current.clientWidth) / 2;
}

/** Puts the old input back, with its cursor and whatever was typed meanwhile. */
function settleOn(input) {
  return () => {
    const fresh = document.getElementById(input.id);
    if (fresh?.matches("select, [aria-invalid]") || input.matches("[aria-invalid]")) return fresh?.focus();
    fresh?.replaceWith(input);
    input.focus({ preventScroll: true });
  };
}

/** Goes to the part of a form that a button has added, or to the nearest one that is left. */
function settleIn(name, isAdded) {
  return (old) => {
    if (old.querySelector(".more[open]")) document.querySelector(".more").open = true;
    const group = document.getElementById(`${name}-group`) ?? document.getElementById(`${name.replace(/\.\d+$/, "")}-group`);
    const added = isAdded && group?.matches(".list") ? group.querySelector(".items")?.lastElementChild : group;
    (added?.querySelector("input:not([type=hidden]), select, textarea, button") ?? document.querySelector("main")).focus();
  };
}

function filter(form, input, entry) {
  const url = new URL(form.getAttribute("action") ?? location.pathname, location.href);
  url.search = new URLSearchParams([...new FormData(form)].filter(([, value]) => value !== ""));
  show(url, { entry, settle: input?.id ? settleOn(input) : settleAtTop });
}

document.addEventListener("click", (event) => {
  for (const menu of document.querySelectorAll(".menu[open]")) {
    if (!menu.contains(event.target)) menu.open = false;
  }
  const copy = event.target.closest(".copy");
  if (copy) {
    const text = copy.previousElementSibling;
    getSelection().selectAllChildren(text);
    navigator.clipboard?.writeText(text.textContent).then(() => copy.replaceChildren("Copied"), () => {});
  }
  const link = event.target.closest("a[href]");
  const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
  if (!link || !isPlain || link.origin !== location.origin || link.hash) return;
  // A download is no page, and the portal has headers of its own.
  const leavesDashboard = link.pathname.startsWith("/portal/") && link.pathname !== location.pathname;
  if (link.pathname.endsWith("/export") || leavesDashboard) return;
  event.preventDefault();
  show(link.href);
});

document.addEventListener("submit", async (event) => {
  const { target: form, submitter } = event;
  event.preventDefault();
  if (form.getAttribute("method") !== "post") {
    return filter(form, form.querySelector("[id]:focus") ?? form.querySelector("input[id]"), "push");
  }
  if (isSending) return;
  isSending = true;
  const reshapes = ["add", "remove"].includes(submitter?.name);
  await show(form.getAttribute("action"), {
    body: new URLSearchParams(new FormData(form, submitter)),
    entry: "replace",
    settle: reshapes ? settleIn(submitter.value, submitter.name === "add") : settleAtTop,
  });
  isSending = false;
});

document.addEventListener("input", ({ target: input }) => {
  const form = input.closest(".filters.live");
  if (!form) return;
  clearTimeout(typing);
  if (input.matches("select")) filter(form, input, "push");
  else typing = setTimeout(() => filter(input.form, input, "replace"), TYPING_PAUSE_MS);
});

document.addEventListener("keydown", ({ key }) => {
  const menu = document.querySelector(".menu[open]");
  if (key !== "Escape" || !menu) return;
  menu.open = false;
  menu.querySelector("summary").focus();
});

addEventListener("DOMContentLoaded", centreMenu);

addEventListener("popstate", () => {
  if (shown !== location.pathname + location.search) show(location.href, { entry: "replace" });
});
