import { unicodeEscape } from "./text.ts";

/** How much is logged. Each level takes in those before it. */
export type LogLevel = "error" | "warn" | "info" | "debug";

/** Where log lines go: pino, winston, the console, or any object with some of these methods. */
export interface Logger {
  error(line: string): unknown;
  warn?(line: string): unknown;
  info?(line: string): unknown;
  debug?(line: string): unknown;
  /** Where there is one, it is used to give each line of a request the field `requestId`. */
  child?(fields: { requestId: string }): Logger;
}

/** The options of the API or of a model that say what is logged, and where. */
export interface LogOptions {
  /** The default is the console. */
  readonly logger?: Logger;
  /** `"info"` adds a line for each request, and `"debug"` one for each statement. The default is `"warn"`. */
  readonly logLevel?: LogLevel;
}

export const LOG_LEVELS: readonly LogLevel[] = ["error", "warn", "info", "debug"];

/** Writes to a logger. Every entry is one line of text, as that is all that loggers agree on. */
export class Log {
  readonly #logger: Logger;
  readonly #level: LogLevel;
  readonly #requestId: string | undefined;

  constructor({ logger = console, logLevel = "warn" }: LogOptions, requestId?: string) {
    this.#logger = logger;
    this.#level = logLevel;
    this.#requestId = requestId;
  }

  /** The same log, with the options that are given in place of its own. */
  with(
    { logger = this.#logger, logLevel = this.#level }: LogOptions,
    requestId: string | undefined = this.#requestId,
  ): Log {
    return new Log({ logger, logLevel }, requestId);
  }

  takes(level: LogLevel): boolean {
    return LOG_LEVELS.indexOf(level) <= LOG_LEVELS.indexOf(this.#level);
  }

  error(message: string, cause: unknown): void {
    try {
      this.write("error", `${message}: ${describe(cause)}`);
    } catch {
      // Anything can be thrown, such as an error whose message is not text.
      this.write("error", `${message}: an error that cannot be read`);
    }
  }

  write(level: LogLevel, text: string): void {
    if (!this.takes(level)) return;
    const requestId = this.#requestId;
    const line = escaped(requestId ? `[${requestId}] ${text}` : text);
    try {
      const logger = (requestId && this.#logger.child?.({ requestId })) || this.#logger;
      const written = logger[level === "warn" && !logger.warn ? "error" : level]?.(line);
      // A rejection that no one handles ends the process.
      if (written instanceof Promise) written.catch(() => {});
    } catch {
      // A failing logger must not fail the request, and there is nowhere else to report it.
    }
  }
}

/** Escapes line breaks, terminal codes and bidirectional marks, so that no text can forge a log entry. */
function escaped(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (character) => character === "\n" ? "\\n" : unicodeEscape(character),
  );
}

const MAX_CAUSES = 5;

/** An error's message, stack and causes. Its other properties are left out, as drivers keep bound values there. */
function describe(thrown: unknown, depth = 0): string {
  if (typeof thrown === "string") return thrown;
  if (!(thrown instanceof Error)) {
    const object = Object(thrown);
    return `a thrown ${typeof thrown}${typeof object.message === "string" ? `: ${withoutValues(object)}` : ""}`;
  }
  const { name, message } = thrown;
  const stack = thrown.stack ?? "";
  // Node reports a refused connection as an AggregateError with no message and one error for each address.
  const cause = thrown instanceof AggregateError ? thrown.cause ?? thrown.errors[0] : thrown.cause;
  const start = stack.indexOf(message);
  const frames = start < 0 ? [] : stack.slice(start + message.length).match(/(?<=\n\s+)at .*/g) ?? [];
  const text = [`${name}: ${withoutValues(thrown)}`, ...frames].join(" | ");
  return cause === undefined || depth === MAX_CAUSES ? text : `${text} | caused by ${describe(cause, depth + 1)}`;
}

/** The classes of Postgres errors whose messages can quote a value: bad data, and what a trigger raises. */
const QUOTES_VALUES = /^(?:22|P0)...$/;

/** A message, less the value that it may quote, which could be a hidden field's. */
export function withoutValues({ message, code }: { readonly message: string; readonly code?: unknown }): string {
  if (typeof code === "string" && QUOTES_VALUES.test(code)) return `SQLSTATE ${code}`;
  return message.replace(/\b(received) .*/is, "$1 another value");
}
