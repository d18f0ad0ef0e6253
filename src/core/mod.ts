// All of `restmill/core` that needs nothing of a store.
export * from "./shared-exports.ts";
export { type CoreModel, model } from "./api/model.ts";
export { type CoreApi, createApi } from "./api/create-api.ts";
export type { CoreApiOptions } from "./api/options.ts";
export { describeModels } from "./describe/describe-models.ts";
export { referencesMany } from "./model/references-many.ts";
export type { AllowedOperation, FieldInfo, ModelInfo, RelationInfo } from "./describe/model-info.ts";
