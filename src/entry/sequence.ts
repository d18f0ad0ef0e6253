import * as v from "valibot";
import { addSequence } from "../core/model/sequences.ts";
import { type Marked, marked } from "../core/model/shorthands.ts";
import type { SequenceReader } from "../core/model/tables.ts";
import { A_NAME } from "../core/support/config-errors.ts";
import type { SqlNumbering } from "../stores/sql/compiler/numbering.ts";
import { counterTables, nextNumbers, withSequences } from "../stores/sql/compiler/sequences.ts";

/**
 * A number that counts 1, 2, 3 for each value of the field `per`, or for the whole model, and is never used twice.
 * Callers cannot write it, but trusted code may give a new row its number. `per` must name an integer, text or UUID
 * field that is not nullable. The two fields are unique together, and the number cannot be part of the key.
 */
export function sequence(options?: { readonly per?: string }): Marked<
  v.NumberSchema<undefined>,
  { readonly generated: "sequence"; readonly policy: "readOnly" }
> {
  const type = { kind: "integer" } as const;
  // The field carries its own code, so that a bundle without one has none of it.
  const numbering: SequenceReader & SqlNumbering = { addSequence, counterTables, nextNumbers, withSequences };
  return marked(v.number(), {
    generated: "sequence",
    policy: "readOnly",
    immutable: true,
    per: options?.per,
    numbering,
    type,
    options,
    knownOptions: { per: A_NAME },
  });
}
