// Sends the call that a form on the API's page describes, and shows it as a curl command.
"use strict";

const MOST_CHARACTERS = 20000;
let calling;

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function addressOf(form) {
  let path = form.dataset.path;
  const query = new URLSearchParams();
  for (const field of form.querySelectorAll("[name]")) {
    const text = field.value.trim();
    if (path.includes(`{${field.name}}`)) {
      path = path.replace(`{${field.name}}`, encodeURIComponent(text));
    } else if (text) {
      const values = "many" in field.dataset ? text.split(",") : [text];
      for (const value of values) query.append(field.name, value.trim());
    }
  }
  return location.origin + path + (query.size ? `?${query}` : "");
}

function asCurl(form, address, body, needsToken) {
  const words = ["curl -sN"];
  if (needsToken) words.push('-H "Authorization: Bearer $TOKEN"');
  if (body) words.push("-H 'Content-Type: application/json' -d", quoted(body));
  return [...words, quoted(address)].join(" ");
}

function tidied(text) {
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text; // CSV, a stream of events, or JSON that was cut short.
  }
}

async function call(form) {
  calling?.abort();
  const { signal } = (calling = new AbortController());
  const [command, answer] = form.querySelectorAll("pre");
  const address = addressOf(form);
  const body = form.querySelector("textarea")?.value;
  const token = form.querySelector("[type=password]")?.value;
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  command.textContent = asCurl(form, address, body, token || "guarded" in form.dataset);
  answer.textContent = "Waiting…";
  form.querySelector("output").hidden = false;
  try {
    const response = await fetch(address, { method: form.dataset.method, headers, body, signal });
    const status = `${response.status} ${response.statusText}\n`;
    const chunks = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let text = "";
    for (let chunk; !(chunk = await chunks.read()).done; ) {
      text += chunk.value;
      answer.textContent = status + text.slice(0, MOST_CHARACTERS);
      if (text.length > MOST_CHARACTERS) {
        answer.append("\n… and more: use the command above for all of it.");
        return await chunks.cancel();
      }
    }
    answer.textContent = status + tidied(text);
  } catch (error) {
    if (!signal.aborted) answer.textContent = `No answer: ${error.message}`;
  }
}

document.addEventListener("submit", (event) => {
  if (!event.target.matches(".try")) return;
  event.preventDefault();
  call(event.target);
});
