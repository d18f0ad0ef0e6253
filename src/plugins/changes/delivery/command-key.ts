/** A command that only borrows an application's API sets this global, so that nothing is delivered in its process. */
export const NO_BACKGROUND_DELIVERY: unique symbol = Symbol.for("restmill.noBackgroundDelivery");
