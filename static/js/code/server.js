// Calls to the server. Every failure is a Refused, whose `cause` says whether waiting may help.

import { setup } from "./page.js";

export class Refused extends Error {
  constructor(message, cause, reply) {
    super(message, { cause });
    this.reply = reply;
  }
}

// Read for each call, since signing in again changes it.
export const csrfToken = () => document.cookie.match(/(?:^|; )csrftoken=([^;]*)/)?.[1] ?? "";

export async function send(url, options) {
  // A redirect leads to the sign-in page, and fetching that could replace the CSRF cookie of one that is open.
  const response = await fetch(url, { ...options, redirect: "manual" }).catch(() => {
    throw new Refused("The server cannot be reached.", "connection");
  });
  const isJson = response.headers.get("Content-Type")?.includes("json");
  if (response.type === "opaqueredirect" || (response.status === 403 && !isJson)) throw new Refused("You are signed out.", "sign-in");
  if (response.ok) return response;
  if (!isJson) throw new Refused(`The server answered ${response.status}.`, response.status >= 500 ? "connection" : "refusal");
  const reply = await response.json();
  throw new Refused(reply.message, response.status === 401 ? "sign-in" : "refusal", reply);
}

export async function call(url, body) {
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-CSRFToken": csrfToken() },
    body: JSON.stringify({ ...body, account: setup.account }),
  };
  return (await send(url, options)).json().catch(() => {
    throw new Refused("The server’s answer was cut short.", "connection");
  });
}
