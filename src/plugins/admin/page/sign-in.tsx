import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { settings } from "./api.ts";
import { signInWithPassword, signInWithToken } from "./session.ts";
import { Button } from "./ui/button.tsx";

export function SignIn({ onDone }: { onDone(): void }): VNode {
  const [byToken, setByToken] = useState(!settings.accounts);
  const [state, setState] = useState<{ busy?: boolean; error?: Error }>({});

  function submit(form: FormData): void {
    const text = (name: string): string => String(form.get(name));
    setState({ busy: true });
    (byToken ? signInWithToken(text("token").trim()) : signInWithPassword(text("email"), text("password")))
      .then(() => (setState({}), onDone()), (error) => setState({ error }));
  }
  return (
    <form class="stack" onSubmit={(event) => (event.preventDefault(), submit(new FormData(event.currentTarget)))}>
      {byToken
        ? (
          <label class="field" key="token">
            <span>Access token</span>
            <input name="token" type="password" autocomplete="off" required autofocus />
          </label>
        )
        : (
          <>
            <label class="field">
              <span>Email</span>
              <input name="email" type="email" autocomplete="username" required autofocus />
            </label>
            <label class="field">
              <span>Password</span>
              <input name="password" type="password" autocomplete="current-password" required />
            </label>
          </>
        )}
      {state.error && <p class="notice error" role="alert">{state.error.message}</p>}
      <Button type="submit" variant="primary" busy={state.busy}>Sign in</Button>
      {settings.accounts && (
        <Button variant="ghost" onClick={() => (setByToken(!byToken), setState({}))}>
          {byToken ? "Use an email and password" : "Use a token"}
        </Button>
      )}
    </form>
  );
}
