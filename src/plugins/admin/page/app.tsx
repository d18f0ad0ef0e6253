import "./app.css";
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { PageSession } from "../protocol.ts";
import { announceWrite, ApiError, refusals, settings, useLoad } from "./api.ts";
import { ListPage } from "./list/list-page.tsx";
import { modelNamed, titleOf } from "./models.ts";
import { go, listHref, usePlace } from "./place.ts";
import { AddressedPanel } from "./record/record-panel.tsx";
import { loadSession } from "./session.ts";
import { Brand, Sidebar } from "./sidebar.tsx";
import { SignIn } from "./sign-in.tsx";
import { Button } from "./ui/button.tsx";
import { Dialog, Overlays } from "./ui/dialog.tsx";
import { Empty, Failure, Spinner } from "./ui/states.tsx";

export function App(): VNode {
  const { value: session, error, reload } = useLoad(loadSession, []);
  const isRefused = error instanceof ApiError && (error.status === 401 || error.status === 403);
  const isClosed = settings.hasAuth && session?.isSignedIn === false && session.models.length === 0;
  if (session && !isClosed) return <Shell session={session} reload={reload} />;
  return (
    <main class="front">
      {isRefused || isClosed
        ? (
          <div class="card stack">
            <Brand />
            <h1>Sign in</h1>
            <SignIn onDone={reload} />
          </div>
        )
        : error
        ? <Failure error={error} retry={reload} />
        : <Spinner />}
    </main>
  );
}

function Shell({ session, reload }: { session: PageSession; reload(): void }): VNode {
  const place = usePlace();
  const [isNavigating, setNavigating] = useState(false);
  const listed = session.models.filter(({ operations }) => operations.includes("list"))
    .sort((a, b) => a.name.localeCompare(b.name));
  const model = modelNamed(place.model);

  useEffect(() => {
    if (place.model === "" && listed.length > 0) go(listHref(listed[0].name), { replace: true });
    document.title = model ? `${titleOf(model.name)} · ${settings.title}` : settings.title;
  }, [place.model, session]);

  // A session that has ended is renewed in a dialog, so that what was typed behind it stays.
  const refused = refusals.use();
  const [answered, setAnswered] = useState(refused);
  function signedIn(): void {
    setAnswered(refusals.value);
    reload();
    announceWrite();
  }

  const sidebar = (
    <Sidebar
      models={listed}
      current={place.model}
      isSignedIn={session.isSignedIn}
      onSignIn={() => setAnswered(-1)}
      onChoose={() => setNavigating(false)}
    />
  );
  return (
    <div class="shell">
      <header class="top-bar">
        <Button variant="ghost" icon="menu" label="Models" onClick={() => setNavigating(true)} />
        <Brand />
      </header>
      <aside>
        <Button class="skip" onClick={() => document.querySelector("main")?.focus()}>Skip to the rows</Button>
        <Brand />
        {!isNavigating && sidebar}
      </aside>
      <main tabIndex={-1}>
        {model ? <ListPage key={model.name} model={model} parameters={place.parameters} /> : (
          <>
            <h1 class="sr-only">{settings.title}</h1>
            {listed.length === 0
              ? <Empty icon="lock" title="There is nothing to show">You may not list any of this API's models.</Empty>
              : place.model && <Empty icon="search" title="There is no such model">Choose one from the list.</Empty>}
          </>
        )}
      </main>
      {model && <AddressedPanel model={model} parameters={place.parameters} />}
      {isNavigating && (
        <Dialog variant="navigation" title="Models" onClose={() => setNavigating(false)}>{sidebar}</Dialog>
      )}
      {answered !== refused && (
        <Dialog title="Sign in" onClose={() => setAnswered(refused)}>
          <SignIn onDone={signedIn} />
        </Dialog>
      )}
      <Overlays />
    </div>
  );
}
