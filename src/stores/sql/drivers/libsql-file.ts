import type { Client, Transaction, TransactionMode } from "@libsql/client";
import type { LibsqlCalls } from "./libsql-connection.ts";

/**
 * Wraps a file client to recover when another process has the lock. The driver leaves the failed statement running, and
 * that connection then reports writes that it never commits, so it is replaced.
 */
export function withLockRecovery(client: Client): LibsqlCalls {
  async function failed(error: unknown): Promise<never> {
    if (/database is locked/.test(String(error))) await client.reconnect();
    throw error;
  }

  async function transaction(mode: TransactionMode): Promise<Transaction> {
    const begun = await client.transaction(mode).catch(failed);
    // The driver's own commit would keep its lock after a failure, even across a reconnect.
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
