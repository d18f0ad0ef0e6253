import type { Client, Transaction, TransactionMode } from "@libsql/client";
import type { Statements } from "./libsql-connection.ts";

/**
 * A client over a file, made safe for when another process has its lock. The driver leaves a refused statement running,
 * and its connection then acknowledges writes that it never commits. So that connection is replaced.
 */
export function survivingLocks(client: Client): Statements {
  async function failed(error: unknown): Promise<never> {
    if (/database is locked/.test(String(error))) await client.reconnect();
    throw error;
  }

  async function transaction(mode: TransactionMode): Promise<Transaction> {
    const begun = await client.transaction(mode).catch(failed);
    // The driver's own commit, if refused, would keep its lock even after that.
    return Object.assign(begun, { commit: () => begun.executeMultiple("commit") });
  }

  return {
    transaction,
    execute: (statement) => client.execute(statement).catch(failed),
    async batch(statements, mode) {
      const begun = await transaction(mode);
      const run = async () => {
        const results = await begun.batch(statements);
        await begun.commit();
        return results;
      };
      return await run().finally(() => begun.close()).catch(failed);
    },
  };
}
