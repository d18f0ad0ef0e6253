// The page. It imports only the type of the API, so none of the server is in its bundle.
import { createAuthClient } from "better-auth/client";
import { createClient, type Row, skip } from "restmill/client";
import { live } from "restmill/client/live";
import type { Helpdesk } from "./api.ts";

const auth = createAuthClient();
const { Org, Ticket } = createClient<Helpdesk>({ baseUrl: "/api" }).models;

const orgs = find("#orgs", HTMLSelectElement);
const search = find("#search", HTMLInputElement);
let stopWatching = () => {};

/** Shows the tickets that match the search, and keeps them current. */
function watchTickets() {
  stopWatching();
  const where = { orgId: orgs.value, q: search.value || skip };
  stopWatching = live(Ticket, { where, sort: "-number", limit: 50 }, (tickets) => {
    find("tbody", HTMLElement).replaceChildren(...tickets.map(ticketRow));
  }, { onError: showError });
}

function ticketRow({ number, subject, tags, status }: Row<Helpdesk, "Ticket">) {
  const row = document.createElement("tr");
  for (const text of [`#${number}`, subject, tags.join(", "), status]) row.insertCell().textContent = text;
  row.className = status;
  return row;
}

async function showDesk(chosenOrg?: string) {
  const { data: session } = await auth.getSession();
  find("#sign-in", HTMLElement).hidden = session !== null;
  find("#desk", HTMLElement).hidden = session === null;
  if (!session) return;
  find("#user", HTMLElement).textContent = `Signed in as ${session.user.name}. Your user id is ${session.user.id}.`;
  const { data } = await Org.list({ sort: "name" });
  orgs.replaceChildren(...data.map(({ id, name }) => new Option(name, id, false, id === chosenOrg)));
  find("#tickets", HTMLElement).hidden = data.length === 0;
  if (data.length > 0) watchTickets();
}

onSubmit("#sign-in", async (field) => {
  const [email, password] = [field("email"), field("password")];
  const { error } = field("action") === "sign-up"
    ? await auth.signUp.email({ email, password, name: email.split("@")[0] })
    : await auth.signIn.email({ email, password });
  if (error) throw new Error(error.message);
  await showDesk();
});

onSubmit("#sign-out", async () => {
  await auth.signOut();
  location.reload();
});

onSubmit("#new-org", async (field) => {
  const org = await Org.create({ name: field("name") });
  await showDesk(org.id);
});

onSubmit("#new-ticket", async (field) => {
  await Ticket.create({ orgId: orgs.value, subject: field("subject"), tags: field("tags").match(/[^\s,]+/g) ?? [] });
});

orgs.onchange = search.onchange = watchTickets;
showDesk().catch(showError);

function onSubmit(selector: string, submit: (field: (name: string) => string) => Promise<void>) {
  const form = find(selector, HTMLFormElement);
  form.onsubmit = (event) => {
    event.preventDefault();
    showError("");
    const values = new FormData(form, event.submitter);
    submit((name) => String(values.get(name))).then(() => form.reset(), showError);
  };
}

function showError(error: unknown) {
  find("[role=alert]", HTMLElement).textContent = error instanceof Error ? error.message : String(error);
}

function find<Found extends Element>(selector: string, type: new () => Found): Found {
  const element = document.querySelector(selector);
  if (element instanceof type) return element;
  throw new Error(`The page has no ${selector}`);
}
