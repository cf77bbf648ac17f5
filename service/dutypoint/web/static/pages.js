// Keeps a page fresh and sends its changes. Only parts marked `data-live` are ever replaced; whatever people
// type in (the filters and the dialogs) lies outside them.

const refreshEvery = Number(document.body.dataset.refresh) * 1000;
const served = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));
let timer;
let latestRequest = 0;
let lastSuccess = Date.now();

function replacePart(part, html) {
  const selection = getSelection();
  const beingCopied = !selection.isCollapsed && part.contains(selection.anchorNode);
  if (served.get(part.id) === html || (beingCopied && holdForCopying())) return;
  const folds = [...part.querySelectorAll("details")].map((details) => [details.id, details.open]);
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  served.set(part.id, html);
  part.innerHTML = html;
  for (const [id, open] of folds) document.getElementById(id)?.toggleAttribute("open", open);
  if (focused) twin(part, focused)?.focus({ preventScroll: true });
}

// A selection holds its part still, but not for long: a forgotten one must not freeze the figures.
let selectedAt = 0;
document.addEventListener("selectionchange", () => (selectedAt = Date.now()));
const holdForCopying = () => Date.now() - selectedAt < 10000;

function twin(part, old) {
  const same = (other) => other.href === old.href && other.dataset.to === old.dataset.to;
  return [...part.querySelectorAll(old.tagName)].find(same);
}

const SIGNED_OUT = "You are signed out.";

function signInLink() {
  const link = Object.assign(document.createElement("a"), { className: "button sign-in", textContent: "Sign in again" });
  link.href = `/sign-in?next=${encodeURIComponent(location.pathname + location.search)}`;
  return link;
}

function showLost(reason) {
  const since = new Date(lastSuccess).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  document.body.classList.toggle("lost", Boolean(reason));
  document.getElementById("lost").hidden = !reason;
  document.getElementById("lost-text").textContent = reason ? `${reason} This page shows how things stood at ${since}.` : "";
  if (reason === SIGNED_OUT) document.getElementById("lost-text").append(" ", signInLink());
  // An open dialog covers the banner.
  const form = document.querySelector("dialog[open] form");
  if (form && reason === SIGNED_OUT && !offersSignIn(form)) showError(form, SIGNED_OUT);
  if (form && !reason && offersSignIn(form)) showError(form, "");
}

async function refresh() {
  clearTimeout(timer);
  const request = ++latestRequest;
  let page, failure;
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(15000) });
    if (reply.redirected) failure = SIGNED_OUT;
    else if (!reply.ok) failure = `Dutypoint answered with error ${reply.status}.`;
    else page = new DOMParser().parseFromString(await reply.text(), "text/html");
  } catch {
    failure = "No connection to Dutypoint.";
  }
  if (request !== latestRequest) return;
  if (page) {
    for (const fresh of page.querySelectorAll("[data-live]")) {
      const part = document.getElementById(fresh.id);
      if (part) replacePart(part, fresh.innerHTML);
    }
    document.title = page.title;
    lastSuccess = Date.now();
  }
  showLost(failure);
  timer = setTimeout(() => document.hidden || refresh(), refreshEvery);
}

if (refreshEvery) {
  timer = setTimeout(refresh, refreshEvery);
  // A phone wakes with yesterday's page on its screen.
  document.addEventListener("visibilitychange", () => {
    if (document.hidden) return;
    if (Date.now() - lastSuccess > refreshEvery + 60000) showLost("Updating…");
    refresh();
  });
}

const filters = document.getElementById("filters");
if (filters) {
  let pause;
  const apply = () => {
    const query = new URLSearchParams(location.search);
    for (const [name, value] of new FormData(filters)) value ? query.set(name, value) : query.delete(name);
    query.delete("page");
    history.replaceState(null, "", `${location.pathname}?${query}`.replace(/\?$/, ""));
    refresh();
  };
  filters.addEventListener("input", () => {
    clearTimeout(pause);
    pause = setTimeout(apply, 200);
  });
  filters.addEventListener("submit", (event) => {
    event.preventDefault();
    apply();
  });
}

function openDialog({ dialog: id, to, method, subject, title = "", suggest = "", over = "" }) {
  const dialog = document.getElementById(id);
  const form = dialog.querySelector("form");
  // A note survives an accidental Escape, but never moves to another alert.
  if (form.dataset.to !== to) {
    form.reset();
    if (suggest) applySuggestions(form, JSON.parse(suggest));
  }
  Object.assign(form.dataset, { to, title, suggest, over });
  if (title) dialog.querySelector("h2").textContent = title;
  showRelevantFields(form);
  form.dataset.method = method ?? "POST";
  dialog.querySelector(".subject").textContent = subject;
  showError(form, "");
  dialog.showModal();
  return form;
}

function applySuggestions(form, { choices, values }) {
  for (const [name, options] of Object.entries(choices)) {
    form.elements[name].replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  }
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
}

// A group marked `data-when="name=value"` is shown, checked and sent only while that field has that value.
function showRelevantFields(form) {
  for (const group of form.querySelectorAll("[data-when]")) {
    const [name, value] = group.dataset.when.split("=");
    group.hidden = group.disabled = new FormData(form).get(name) !== value;
  }
}

const offersSignIn = (form) => Boolean(form.querySelector(".error .sign-in"));

function showError(form, error) {
  const place = form.querySelector(".error");
  place.textContent = error;
  if (error !== SIGNED_OUT) return;
  const link = signInLink();
  // Where the browser lets us store nothing, this page has to stay open to keep what was typed.
  if (!keepDraft(form)) link.target = "_blank";
  place.replaceChildren(`${SIGNED_OUT} This is not saved yet, but what you typed is kept. `, link);
}

// What was typed when a sign-in ended waits in this tab's storage until the page is back.
const draftKey = `draft ${location.pathname}`;

function withStorage(use) {
  try {
    use(sessionStorage);
    return true;
  } catch {
    return false;
  }
}

function keepDraft(form) {
  const [dialog, subject] = [form.closest("dialog").id, form.querySelector(".subject").textContent];
  const draft = { ...form.dataset, dialog, subject, fields: [...new FormData(form)] };
  return withStorage((storage) => storage.setItem(draftKey, JSON.stringify(draft)));
}

function restoreDraft(storage) {
  const draft = JSON.parse(storage.getItem(draftKey));
  if (!draft || !document.getElementById(draft.dialog)) return;
  storage.removeItem(draftKey);
  const typed = {};
  for (const [name, value] of draft.fields) (typed[name] ??= []).push(value);
  for (const field of openDialog(draft).querySelectorAll("[name]")) {
    const values = typed[field.name] ?? [];
    if (["checkbox", "radio"].includes(field.type)) field.checked = values.includes(field.value);
    else if (values.length) field.value = values.shift();
    field.dispatchEvent(new Event("change", { bubbles: true }));
  }
}

// `maintenance.kind` goes into an object of its own, and a name that starts with `_` only steers the form.
function bodyOf(form) {
  const body = {};
  for (const [name, value] of new FormData(form)) {
    if (value === "" || name.startsWith("_")) continue;
    const [outer, inner] = name.split(".");
    body[outer] = inner ? { ...body[outer], [inner]: value } : name === "hours" ? Number(value) : value;
  }
  return body;
}

// Two people may answer one message, and each would otherwise think that the job is theirs alone.
function tellWhoWasFirst({ acknowledged: first }, note = "") {
  const words = (text) => text.trim().split(/\s+/).join(" ");
  if (!first || (first.by === document.body.dataset.caller && words(first.note) === words(note))) return;
  const when = new Date(first.at).toLocaleString([], { dateStyle: "medium", timeStyle: "short", timeZone: document.body.dataset.zone });
  const said = first.note ? `: “${first.note}”.` : ".";
  document.getElementById("told-text").textContent =
    `${first.by} was first, on ${when}${said} Yours is kept in the alert's timeline${note ? ", with your note" : ""}.`;
  document.getElementById("told").showModal();
}

async function send(form) {
  const body = bodyOf(form);
  try {
    const reply = await fetch(form.dataset.to, {
      method: form.dataset.method,
      headers: { "Content-Type": "application/json" },
      body: form.dataset.method === "DELETE" ? undefined : JSON.stringify(body),
      signal: AbortSignal.timeout(30000),
    });
    if (reply.status === 401) return SIGNED_OUT;
    if (reply.ok && form.closest("#acknowledge")) tellWhoWasFirst(await reply.json(), body.note);
    return reply.ok ? "" : `Not saved: ${(await reply.json()).detail}`;
  } catch {
    return "No answer from Dutypoint, so this may not have been saved.";
  }
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.dialog) openDialog(button.dataset);
  if (button?.dataset.units) {
    document.cookie = `dutypoint_units=${button.dataset.units}; path=/; max-age=31536000; samesite=lax`;
    refresh();
  }
  if (button?.classList.contains("cancel")) button.closest("dialog").close();
});

for (const form of document.querySelectorAll("dialog form")) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const button = form.querySelector("[type=submit]");
    button.disabled = true;
    const error = await send(form);
    button.disabled = false;
    showError(form, error);
    if (error) return;
    delete form.dataset.to;
    form.closest("dialog").close();
    refresh();
  });
  form.addEventListener("change", ({ target }) => {
    const work = target.selectedOptions?.[0]?.dataset.work;
    if (work) form.elements["maintenance.kind"].value = work;
    showRelevantFields(form);
  });
  form.addEventListener("input", () => offersSignIn(form) && keepDraft(form));
  form.closest("dialog").addEventListener("close", () => withStorage((storage) => storage.removeItem(draftKey)));
}

withStorage(restoreDraft);
