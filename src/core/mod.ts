/**
 * restmill with no feature that is not plugged in, for the smallest bundle; and the types for writing a plugin.
 * @module
 */
export * from "./shared-exports.ts";
export { type CoreApi, createApi } from "./api/create-api.ts";
export { type CoreModel, model } from "./api/model.ts";
export type { CoreApiOptions } from "./api/options.ts";
export { describeModels } from "./describe/describe-models.ts";
export type { AllowedOperation, FieldInfo, ModelInfo, RelationInfo } from "./describe/model-info.ts";
