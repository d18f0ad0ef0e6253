export * from "./common.ts";

export declare function readPage(project: string, page: string): Promise<string>;
export declare function writePage(project: string, page: string, text: string): Promise<void>;
export declare function loadProject(name: string): Promise<{ name: string }>;
export declare function share(title: string): Promise<void>;
export declare function loadRates(): Promise<Map<string, number>>;
