export { Budget, BudgetError } from "./budget.js";
export { toBase64 } from "./bytes.js";
export { Client, newSecret } from "./client.js";
export { Plan, PlanError } from "./plan.js";
