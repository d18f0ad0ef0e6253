/** The units of a bucket, each with the length of its key, which is the start of `2024-05-14T09`. */
export const BUCKET_LENGTHS = { hour: 13, day: 10, week: 10, month: 7, year: 4 } as const;

/** A unit of time to group by. */
export type BucketUnit = keyof typeof BUCKET_LENGTHS;
