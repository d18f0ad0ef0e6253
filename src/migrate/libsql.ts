// A libSQL server reads each statement with a parser of its own. Except for `create table`, it then gives SQLite
// the statement as that parser prints it, with no comments.
import type { SchemaDialect } from "./ddl.ts";
import { sqliteSchema } from "./sqlite.ts";

const NAME = '"(?:[^"]|"")*"';
const NEW_TIMESTAMP = new RegExp(String.raw`^(alter table ${NAME} add column ${NAME}) (/\* [\w :.+-]+ \*/) datetime\b`);

/** The check of a table's columns in files that the first release generated. The parser needs a `group by` in it. */
const BARE_HAVING =
  /^(select json_extract\('\{\}', 'restmill: .*\sfrom pragma_table_xinfo\('(?:[^']|'')*'\)\s+)(?=having )/s;

/** The schema language of libSQL. Its files are those of SQLite, so statements are adapted only as they are sent. */
export const libsqlSchema: SchemaDialect = {
  ...sqliteSchema,
  // Within a quoted type, the comment that names a timestamp's form is kept.
  adapt: (sql) => sql.replace(NEW_TIMESTAMP, '$1 "datetime $2"').replace(BARE_HAVING, "$1group by null "),
};
