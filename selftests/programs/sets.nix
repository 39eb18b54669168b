# SPDX-License-Identifier: GPL-2.0
#
# Builds and digests attribute sets, lazily, beside one that stays alive.
{ size }:
with builtins;
let
  table = seed: count: listToAttrs (genList (i: {
    name = "key-${toString (i * 7919 + seed)}";
    value = { index = i; words = genList (j: toString (i * j + seed)) 6; };
  }) count);
  digest = set: hashString "sha256"
    (concatStringsSep "," (concatMap (entry: entry.words) (attrValues set)));
  kept = table 0 2000;
  round = sum: seed: hashString "sha256" (sum + digest (table seed 1000));
in {
  before = digest kept;
  rounds = foldl' round "" (genList (i: i + 1) (size * 2));
  unchanged = digest (mapAttrs (name: entry: entry // { inherit name; }) kept);
}
