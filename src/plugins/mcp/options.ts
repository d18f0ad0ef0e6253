import { A_BOOLEAN, type OptionCheck } from "../../core/support/config-errors.ts";

/** The options of `mcp`. */
export interface McpOptions {
  /** Whether agents get the tools `create`, `update` and `delete`. The default is `false`. */
  readonly write?: boolean;
  /** The most rows or groups in one result. The default is 100. */
  readonly maxRows?: number;
  /** The most bytes of JSON in one result. The default is 40,000. */
  readonly maxBytes?: number;
  /** The origins of other sites whose pages may call it, such as `https://chat.example.com`. */
  readonly origins?: readonly string[];
  /** The OAuth issuers whose tokens `auth` accepts. A client that gets a 401 signs in with one of them. */
  readonly authorizationServers?: readonly string[];
  /** What its address has before the base path, behind a proxy or a prefix. The default is the request's origin. */
  readonly publicUrl?: string;
  /** Confirms that a wire style of your own refuses and hides nothing, since the tools bypass it. */
  readonly bypassStyle?: boolean;
}

/** What the tools go by. */
export type ToolSettings = Required<Pick<McpOptions, "write" | "maxRows" | "maxBytes">>;

/** The settings of the tools, with their defaults. */
export function toolSettingsOf({ write = false, maxRows = 100, maxBytes = 40_000 }: McpOptions): ToolSettings {
  return { write, maxRows, maxBytes };
}

function atLeast(least: number): OptionCheck {
  return {
    expects: `a whole number, ${least} or more`,
    accepts: (value) => Number.isSafeInteger(value) && Number(value) >= least,
  };
}

function isUrl(value: unknown): value is string {
  return typeof value === "string" && /^https?:\/\/[^?#]+$/.test(value) && URL.canParse(value);
}

/** What each option may hold. */
export const MCP_OPTIONS: Readonly<Record<keyof McpOptions, OptionCheck>> = {
  write: A_BOOLEAN,
  bypassStyle: A_BOOLEAN,
  maxRows: atLeast(1),
  maxBytes: atLeast(2000),
  origins: {
    expects: 'a list of origins with no path, such as ["https://chat.example.com"]',
    accepts: (value) => Array.isArray(value) && value.every((each) => isUrl(each) && new URL(each).origin === each),
  },
  authorizationServers: {
    expects: 'a list of URLs, such as ["https://login.example.com"]',
    accepts: (value) => Array.isArray(value) && value.every(isUrl),
  },
  publicUrl: { expects: 'a URL such as "https://example.com/v1"', accepts: isUrl },
};
