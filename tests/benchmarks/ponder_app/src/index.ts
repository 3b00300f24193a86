import { ponder } from "ponder:registry";
import { events } from "ponder:schema";
import chain from "../chain.json";

const wide = (_: string, value: unknown) => (typeof value === "bigint" ? String(value) : value);

// One row an event, and no projections: less than the journal does.
for (const { name } of chain.abi) {
  ponder.on(`Suite:${name}`, async ({ event, context }) => {
    const row = { number: Number(event.args.stamp.number), name };
    await context.db.insert(events).values({ ...row, body: JSON.stringify(event.args, wide) });
  });
}
