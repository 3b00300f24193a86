// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// The one CID form that names a file by its own sha256: CIDv1, raw block, base32.
library Cid {
    // Bit n is set where the character with code n is allowed.
    uint256 private constant BASE32 = (((1 << 26) - 1) << 0x61) | (((1 << 6) - 1) << 0x32);
    // The digest's first character carries two zero bits of the header: a to h.
    uint256 private constant FIRST = ((1 << 8) - 1) << 0x61;
    // Its last carries two zero bits of padding: a, e, i, m, q, u, y and 4.
    uint256 private constant LAST = (0x1111111 << 0x61) | (1 << 0x34);

    function isRaw(string calldata cid) internal pure returns (bool) {
        bytes calldata text = bytes(cid);
        if (text.length != 59 || bytes7(text) != "bafkrei") return false;
        uint256 allowed = (FIRST >> uint8(text[7])) & (LAST >> uint8(text[58]));
        for (uint256 i = 8; i < 58; ++i) {
            allowed &= BASE32 >> uint8(text[i]);
        }
        return allowed & 1 == 1;
    }

    /// The hash of the CID as a JSON string, which is what a claim signs.
    function jsonHash(string calldata cid) internal pure returns (bytes32) {
        return keccak256(abi.encodePacked('"', cid, '"'));
    }
}
