export * from "./common.ts";

export declare function readPage(project: string, page: string): Promise<string>;
export declare function loadProject(name: string): Promise<{ name: string }>;
export declare function loadRates(): Promise<Map<string, number>>;
