import { createConfig } from "ponder";
import chain from "./chain.json";

export default createConfig({
  chains: { anvil: { id: chain.id, rpc: chain.url, ethGetLogsBlockRange: chain.span } },
  contracts: { Suite: { chain: "anvil", abi: chain.abi, address: chain.addresses, startBlock: 0 } },
});
