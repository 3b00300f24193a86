import { onchainTable } from "ponder";

export const events = onchainTable("events", (column) => ({
  number: column.integer().primaryKey(),
  name: column.text().notNull(),
  body: column.text().notNull(),
}));
