// Read a take by its index, as Foxglove does, and print the topic of each message.
import { readFileSync } from "node:fs";
import { McapIndexedReader } from "@mcap/core";

const data = readFileSync(process.argv[1]);
const readable = {
  size: async () => BigInt(data.length),
  read: async (offset, size) => data.subarray(Number(offset), Number(offset + size)),
};
const reader = await McapIndexedReader.Initialize({ readable });
for await (const message of reader.readMessages({ validateCrcs: true })) {
  console.log(reader.channelsById.get(message.channelId).topic);
}
