import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { settings } from "./api.ts";
import { type ModelInfo, titleOf } from "./models.ts";
import { listHref } from "./place.ts";
import { canSignOut, signOut } from "./session.ts";
import { Button } from "./ui/button.tsx";
import { Icon } from "./ui/icon.tsx";
import { toast } from "./ui/toast.tsx";

const THEME_KEY = "restmill.theme";
/** With fewer models than this, they are found at a glance. */
const MANY_MODELS = 8;

const { dataset } = document.documentElement;
dataset.theme = localStorage.getItem(THEME_KEY) ?? "";

function switchTheme(): void {
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (dataset.theme || preferred) === "dark" ? "light" : "dark";
  localStorage.setItem(THEME_KEY, dataset.theme = next === preferred ? "" : next);
}

export function Brand(): VNode {
  return (
    <div class="brand">
      <Icon name="logo" />
      <span>{settings.title}</span>
    </div>
  );
}

interface SidebarProps {
  models: readonly ModelInfo[];
  current: string;
  isSignedIn: boolean;
  onSignIn(): void;
  onChoose(): void;
}

export function Sidebar({ models, current, isSignedIn, onSignIn, onChoose }: SidebarProps): VNode {
  const [text, setText] = useState("");
  const list = useRef<HTMLElement>(null);
  const plain = (name: string): string => name.toLowerCase().replace(/[\s_]/g, "");
  const found = models.filter(({ name }) => plain(name).includes(plain(text)));
  useEffect(() => list.current?.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" }), [current]);

  return (
    <div class="sidebar">
      {models.length >= MANY_MODELS && (
        <label class="search">
          <Icon name="search" />
          <input
            type="search"
            aria-label="Find a model"
            placeholder="Find a model"
            value={text}
            onInput={(event) => setText(event.currentTarget.value)}
            onKeyDown={(event) => event.key === "Enter" && list.current?.querySelector("a")?.click()}
          />
        </label>
      )}
      <nav aria-label="Models" ref={list}>
        {found.map(({ name }) => (
          <a
            key={name}
            href={listHref(name, [])}
            aria-current={name === current ? "page" : undefined}
            onClick={onChoose}
          >
            <Icon name="table" />
            <span>{titleOf(name)}</span>
          </a>
        ))}
        {found.length === 0 && text && <p class="muted">No model has that name.</p>}
      </nav>
      <div class="row">
        {canSignOut(isSignedIn)
          ? (
            <Button
              variant="ghost"
              icon="signOut"
              onClick={() => signOut().catch((error) => toast(error.message, { isError: true }))}
            >
              Sign out
            </Button>
          )
          : settings.hasAuth && !isSignedIn && <Button icon="lock" onClick={onSignIn}>Sign in</Button>}
        <span class="grow" />
        <Button variant="ghost" icon="moon" label="Switch between light and dark" onClick={switchTheme} />
      </div>
    </div>
  );
}
