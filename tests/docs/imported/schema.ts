// Stands for what openapi-typescript writes. tests/host/plugins/openapi/consumer.test.ts compiles against its real output.
export interface paths {
  "/api/posts": {
    get: {
      parameters: { query?: { published?: boolean } };
      responses: { 200: { content: { "application/json": { data: { title: string }[] } } } };
    };
  };
}
