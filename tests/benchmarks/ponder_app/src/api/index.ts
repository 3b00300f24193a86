import { db } from "ponder:api";
import { events } from "ponder:schema";
import { Hono } from "hono";

export default new Hono().get("/count", async (context) => context.json(await db.$count(events)));
