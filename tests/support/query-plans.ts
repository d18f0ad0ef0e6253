// Counts the rows that Postgres reads. `auto_explain` gives the EXPLAIN ANALYZE of each statement as it really ran, and
// of those that foreign keys and triggers run.
import pg from "pg";
import { postgres } from "restmill/postgres";
import type { MeteredDatabase, StatementCost } from "./test-database.ts";

const SETTINGS = {
  session_preload_libraries: "auto_explain",
  "auto_explain.log_min_duration": 0,
  "auto_explain.log_analyze": "on",
  "auto_explain.log_timing": "off",
  "auto_explain.log_nested_statements": "on",
  "auto_explain.log_format": "json",
  "auto_explain.log_level": "notice",
};

interface PlanNode {
  "Node Type": string;
  "Relation Name"?: string;
  "Index Name"?: string;
  "Actual Rows": number;
  "Actual Loops": number;
  "Rows Removed by Filter"?: number;
  Plans?: PlanNode[];
}

function rowsRead(node: PlanNode): number {
  const name = node["Relation Name"] ?? node["Index Name"];
  const readsTable = node["Node Type"].endsWith("Scan") && name && !name.startsWith("pg_");
  // A probe that finds nothing is work too.
  const rows = Math.max(1, node["Actual Rows"] + (node["Rows Removed by Filter"] ?? 0)) * node["Actual Loops"];
  return (node.Plans ?? []).reduce((sum, child) => sum + rowsRead(child), readsTable ? rows : 0);
}

function outline(node: PlanNode, indent = ""): string {
  const name = node["Index Name"] ?? node["Relation Name"] ?? "";
  const own = `${indent}${node["Node Type"]} ${name} (${node["Actual Rows"]} x ${node["Actual Loops"]})`;
  return [own, ...(node.Plans ?? []).map((child) => outline(child, `${indent}  `))].join("\n");
}

export function meteredPostgres(url: string | undefined): MeteredDatabase {
  const options = Object.entries(SETTINGS).map(([name, value]) => `-c ${name}=${value}`).join(" ");
  const pool = new pg.Pool({ connectionString: url, options });
  const costs: StatementCost[] = [];
  pool.on("connect", (client) =>
    client.on("notice", ({ message = "" }) => {
      if (!message.startsWith("duration:")) return;
      const explained = JSON.parse(message.slice(message.indexOf("{")));
      costs.push({
        sql: explained["Query Text"],
        rows: rowsRead(explained.Plan),
        plan: outline(explained.Plan),
        usedJit: "JIT" in explained,
      });
    }));
  return { connect: () => postgres(pool), costs, dispose: () => pool.end() };
}
