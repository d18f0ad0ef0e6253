/** Loads a driver that is an optional peer. If it is not installed, the error says how to install it. */
export async function loadDriver<Module>(name: string, load: () => Promise<Module>): Promise<Module> {
  try {
    return await load();
  } catch (error) {
    if (!/MODULE_NOT_FOUND/.test(String((error as { code?: unknown }).code))) throw error;
    throw new Error(`This database needs the package ${name}; install it with: npm install ${name}`, { cause: error });
  }
}
