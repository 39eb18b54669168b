# SPDX-License-Identifier: GPL-2.0
#
# Fibers that pass trees through channels, with weak references and finalizers.
# Crystal reports the stacks of resting fibers from a root hook. With -Dpreview_mt
# it also takes a lock in the start callback, and gives it back in that hook.

require "weak_ref"

SIZE      = ARGV[0].to_i
WORKERS   =  8
PER_ROUND = 10
ROUNDS    = SIZE * 10
DROPPED   = WORKERS * ROUNDS * PER_ROUND

class Tree
  @left : Tree?
  @right : Tree?

  def initialize(@depth : Int32)
    return if depth == 0
    @left = Tree.new(depth - 1)
    @right = Tree.new(depth - 1)
  end

  def weight : Int64
    1_i64 + @depth + (@left.try(&.weight) || 0) + (@right.try(&.weight) || 0)
  end
end

class Resource
  @@finalized = Atomic(Int32).new(0)
  @@damaged = Atomic(Int32).new(0)

  def self.finalized
    @@finalized.get
  end

  def self.damaged
    @@damaged.get
  end

  def initialize(@number : Int32, @dropped : Bool)
    @name = number.to_s
  end

  def finalize
    @@finalized.add(1)
    @@damaged.add(1) unless @dropped && @name.to_i? == @number
  end
end

record Result, seed : Int32, sum : Int64, kept : Array(Resource),
  to_kept : Array(WeakRef(Resource)), to_dropped : Array(WeakRef(Resource))

# Only the fiber's stack holds its own tree, and what it has gathered so far.
def work(seed, trees)
  own = Tree.new(9)
  sum = 0_i64
  kept = [] of Resource
  to_kept = [] of WeakRef(Resource)
  to_dropped = [] of WeakRef(Resource)

  ROUNDS.times do |round|
    kept << Resource.new(round, false)
    to_kept << WeakRef.new(kept.last)
    PER_ROUND.times { |i| to_dropped << WeakRef.new(Resource.new(seed * round + i, true)) }
    sum += trees.receive.weight + (0..100).map { |i| (i * seed).to_s }.join(',').size
  end
  Result.new(seed, sum + own.weight, kept, to_kept, to_dropped)
end

def report(name, holds)
  puts "#{name}: #{holds}"
end

finished = Channel(Result).new
(1..WORKERS).each do |seed|
  trees = Channel(Tree).new(2)
  spawn { ROUNDS.times { |round| trees.send(Tree.new(7 + (seed + round) % 4)) } }
  spawn { finished.send(work(seed, trees)) }
end
results = Array.new(WORKERS) { finished.receive }.sort_by!(&.seed)

3.times { GC.collect }
puts "sums: #{results.map(&.sum)}"
report "weak references dropped", results.sum(&.to_dropped.count(&.value)) < DROPPED // 10
report "finalizers ran", Resource.finalized > DROPPED * 9 // 10
report "finalized only the dead, intact", Resource.damaged == 0
report "weak references kept", results.all? { |result| result.to_kept.map(&.value) == result.kept }
