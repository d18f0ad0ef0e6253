export { chargeRow } from "../custom/row-of.ts";
