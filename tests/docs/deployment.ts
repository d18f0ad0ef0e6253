export declare const Deno: { serve(handler: (request: Request) => Promise<Response>): unknown };
