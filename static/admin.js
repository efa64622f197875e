// Every page works without this script. It adds local times, polling and a few conveniences.
"use strict";

const POLL_MS = 2000;
const TYPING_MS = 350;
const REPEAT_MS = 5000;
const KEY_PAUSE_MS = 700;
const clock = { hour: "numeric", minute: "2-digit" };
const day = { month: "short", day: "numeric" };
const formats = Object.fromEntries(
  Object.entries({
    clock: { ...clock, second: "2-digit" },
    day,
    date: { ...day, year: "numeric" },
    moment: { ...day, ...clock },
    oldMoment: { ...day, ...clock, year: "numeric" },
    exact: { dateStyle: "full", timeStyle: "long" },
  }).map(([name, options]) => [name, new Intl.DateTimeFormat(undefined, options)]),
);

function wordTime(date, style) {
  const thisYear = date.getFullYear() === new Date().getFullYear();
  if (style === "full") return formats[thisYear ? "moment" : "oldMoment"].format(date);
  if (style !== "ago") return formats[style].format(date);
  const seconds = (Date.now() - date) / 1000;
  if (seconds < -300) return wordTime(date, "full");
  if (seconds < 60) return "just now";
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ago`;
  if (seconds < 86400) return `${Math.floor(seconds / 3600)} h ago`;
  if (seconds < 7 * 86400) return `${Math.floor(seconds / 86400)} d ago`;
  return formats[thisYear ? "day" : "date"].format(date);
}

function showTimes(root = document) {
  for (const element of root.querySelectorAll("time[data-style]")) {
    const date = new Date(element.dateTime);
    const text = wordTime(date, element.dataset.style);
    if (element.textContent !== text) element.textContent = text;
    element.title ||= formats.exact.format(date);
  }
}

// Rows that are there already stay untouched, and so stay open, selected and focused.
function mergeList(list, fresh) {
  const wanted = new Set([...fresh.children].map((row) => row.dataset.key));
  const kept = new Map();
  for (const row of [...list.children]) {
    if (wanted.has(row.dataset.key) || row.open) kept.set(row.dataset.key, row);
    else row.remove();
  }
  let next = list.firstElementChild;
  for (const row of [...fresh.children]) {
    const known = kept.get(row.dataset.key);
    if (known) next = known.nextElementSibling;
    else list.insertBefore(row, next).classList.add("fresh");
  }
}

function update(region, html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  const lists = template.content.querySelectorAll("[data-list]");
  for (const fresh of lists) {
    mergeList(region.querySelector(`[data-list="${fresh.dataset.list}"]`), fresh);
  }
  if (!lists.length) region.replaceChildren(template.content);
  showTimes(region);
}

const isPaused = () => document.querySelector("[data-pause]")?.ariaPressed === "true";

function showPollState(text) {
  const state = document.querySelector("[data-poll-state]");
  if (!state || state.textContent === text) return;
  state.textContent = text;
  state.classList.toggle("still", text !== "Listening");
}

async function poll(region) {
  let last;
  while (!region.querySelector("[data-settled]")) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    if (document.hidden || isPaused()) continue;
    try {
      const reply = await fetch(region.dataset.poll, { redirect: "manual" });
      // The login has ended.
      if (reply.type === "opaqueredirect") return location.reload();
      if (!reply.ok) throw new Error(reply.statusText);
      const html = await reply.text();
      if (isPaused()) continue;
      if (html !== last) update(region, (last = html));
      showPollState("Listening");
    } catch {
      showPollState("Reconnecting");
    }
  }
}

async function copy(button) {
  const code = button.parentElement.querySelector("code");
  try {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers offer the clipboard only over HTTPS and on localhost.
    getSelection().selectAllChildren(code);
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

async function reportSample(what) {
  const notice = document.querySelector("[data-sample] [role=status]");
  const tracking = window.collector?.isTrackingEnabled();
  if (tracking) await window.collector.flush();
  notice.textContent = tracking ? `${what} is on its way.` : "The script is blocked or has no key.";
  notice.hidden = false;
}

async function fetchText(address, signal) {
  const reply = await fetch(address, { redirect: "manual", signal });
  if (!reply.ok) throw new Error(reply.statusText);
  return reply.text();
}

// If it fails, the link stays.
async function load(link) {
  link.textContent = await fetchText(link.href).catch(() => link.textContent);
  if (/\d/.test(link.textContent)) link.removeAttribute("href");
}

// The builder of conditions: keeps one empty row at its end, and shows how many people match.
function buildRules(builder) {
  const size = builder.querySelector("[data-size]");
  const rules = () => [...builder.querySelectorAll(".rule")];
  const blank = rules().at(-1).cloneNode(true);
  let places = rules().length;
  let counted, timer, request;

  function arrange() {
    if (rules().at(-1).querySelector(".about").value && rules().length < builder.dataset.most) {
      const rule = blank.cloneNode(true);
      for (const field of rule.querySelectorAll("[name]")) {
        field.name = field.name.replace(/\d+/, places);
      }
      places += 1;
      size.before(rule);
    }
    for (const rule of rules()) {
      const { offer } = rule.querySelector(".about").selectedOptions[0].dataset;
      for (const field of rule.querySelectorAll("[data-offered]")) {
        field.setAttribute("list", `offer-${offer}`);
      }
      rule.querySelector("[data-remove-rule]").hidden = false;
    }
  }

  async function count() {
    const fields = [...new FormData(builder.closest("form"))];
    const query = new URLSearchParams(fields.filter(([name, text]) => /^who\./.test(name) && text));
    if (counted === `${query}`) return;
    counted = `${query}`;
    request?.abort();
    const { signal } = (request = new AbortController());
    try {
      size.innerHTML = await fetchText(`${builder.dataset.rules}?${query}`, signal);
    } catch {
      if (!signal.aborted) size.textContent = "They cannot be counted just now.";
    }
  }

  function changed() {
    arrange();
    clearTimeout(timer);
    timer = setTimeout(count, TYPING_MS);
  }

  builder.addEventListener("input", changed);
  builder.addEventListener("click", ({ target }) => {
    const rule = target.closest("[data-remove-rule]")?.closest(".rule");
    if (!rule) return;
    rule.remove();
    changed();
    rules().at(-1).querySelector(".about").focus();
  });
  changed();
}

function closeMenus(except) {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(except);
}

// A chart is one stop for Tab, and the arrow keys move along its bars.
function rove(event) {
  const bars = [...(event.target.closest("[data-roving]")?.querySelectorAll("a") ?? [])];
  const place = bars.indexOf(event.target);
  const moves = { ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: bars.length - 1 };
  const next = bars[moves[event.key]];
  if (!next || event.altKey) return;
  event.preventDefault();
  [event.target.tabIndex, next.tabIndex] = [-1, 0];
  next.focus();
}

document.addEventListener("click", ({ target }) => {
  closeMenus(target);
  if (target.matches("[data-copy]")) copy(target);
  if (target.matches("[data-pause]")) {
    target.ariaPressed = String(!isPaused());
    showPollState(isPaused() ? "Paused" : "Listening");
  }
  if (target.matches("[data-track]")) {
    window.collector?.track(target.dataset.track);
    reportSample("The event");
  }
});

const sentAt = new WeakMap();
document.addEventListener("submit", (event) => {
  const form = event.target;
  // After a double click, the reply to the first would be lost, and with it a new secret.
  const repeated = Date.now() - (sentAt.get(form) ?? 0) < REPEAT_MS;
  if (repeated || (form.dataset.confirm && !confirm(form.dataset.confirm))) event.preventDefault();
  else if (form.method === "post") sentAt.set(form, Date.now());
  if (form.closest("[data-sample]")) setTimeout(reportSample, 0, "The form");
});

// Unset filters stay out of the address.
document.addEventListener("formdata", ({ target, formData }) => {
  if (target.method !== "get") return;
  for (const [name, value] of [...formData]) if (value === "") formData.delete(name);
});

// Arrow keys change a closed list at each press, so their choice is applied once they rest.
let byPointer = true;
let pendingFilter;
document.addEventListener("pointerdown", () => (byPointer = true));
document.addEventListener("change", ({ target }) => {
  if (!target.matches("[data-filters] select")) return;
  clearTimeout(pendingFilter);
  if (byPointer) target.form.requestSubmit();
  else pendingFilter = setTimeout(applyKeepingFocus, KEY_PAUSE_MS, target.form);
});

function applyKeepingFocus(form) {
  sessionStorage.focused = document.activeElement.name ?? "";
  form.requestSubmit();
}

addEventListener("pagehide", () => clearTimeout(pendingFilter));
addEventListener("pageshow", ({ persisted }) => {
  const filters = document.querySelector("[data-filters]");
  // Going back must not show the choice that led away from this list.
  if (persisted) filters?.reset();
  filters?.elements.namedItem(sessionStorage.focused)?.focus();
  delete sessionStorage.focused;
});

document.addEventListener("keydown", (event) => {
  byPointer = false;
  if (event.key === "Escape") {
    event.target.closest(".menu")?.querySelector("summary").focus();
    closeMenus(null);
  }
  rove(event);
  const search = document.querySelector("input[type=search]");
  if (event.key === "/" && search && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    search.select();
  }
});

// A reply to a form takes the address of its page, so that a reload sends nothing again.
const { address } = document.body.dataset;
if (address) history.replaceState(null, "", address + location.search + location.hash);

function enhance() {
  showTimes();
  document.querySelectorAll("[data-load]").forEach(load);
  document.querySelectorAll("[data-rules]").forEach(buildRules);
}

enhance();
setInterval(showTimes, 30_000);
document.querySelectorAll("[data-poll]").forEach(poll);
