// SPDX-License-Identifier: GPL-2.0

// The workloads of workloads.c, which describes them, for Go's collector.
package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"
	"os"
	"runtime"
	"sync"
	"syscall"
	"time"
)

const (
	stepDepth      = 6
	stepOperations = 64
	buckets        = 64 * 16
)

type stalls struct {
	last, worst uint64
	counts      [buckets]uint64
}

var (
	all   [2]stalls
	first = &all[0]
	epoch = time.Now()
)

func now() uint64 { return uint64(time.Since(epoch)) }

func (own *stalls) start() { *own = stalls{last: now()} }

func (own *stalls) step() {
	end := now()
	ns := (end - own.last) | 16
	power := uint64(bits.Len64(ns) - 1)
	own.last = end
	own.counts[power*16+ns>>(power-4)&15]++
	if ns > own.worst {
		own.worst = ns
	}
}

func stepSometimes(operation int) {
	if operation%stepOperations == 0 {
		first.step()
	}
}

func percentile999() uint64 {
	var total, above uint64
	for i := range first.counts {
		total += all[0].counts[i] + all[1].counts[i]
	}
	i := buckets - 1
	for ; i > 0; i-- {
		above += all[0].counts[i] + all[1].counts[i]
		if above > total/1000 {
			break
		}
	}
	return uint64(16+i%16) << (i / 16) >> 4
}

func check(condition bool) {
	if !condition {
		fmt.Fprintln(os.Stderr, "wrong result")
		os.Exit(1)
	}
}

func nextRandom(state *uint64) uint64 {
	*state = *state*6364136223846793005 + 1442695040888963407
	return *state >> 33
}

type node struct {
	left, right *node
	depth       int
}

func build(own *stalls, depth int) *node {
	n := &node{depth: depth}
	if depth > 0 {
		n.left = build(own, depth-1)
		n.right = build(own, depth-1)
	}
	if depth == stepDepth {
		own.step()
	}
	return n
}

func consume(own *stalls, n *node) uint64 {
	count := uint64(1)
	if n.depth > 0 {
		count += consume(own, n.left) + consume(own, n.right)
	}
	if n.depth == stepDepth {
		own.step()
	}
	return count
}

func nodesIn(depth int) uint64 { return 2<<depth - 1 }

func buildAndDrop(own *stalls, depth, times int) (count uint64) {
	for i := 0; i < times; i++ {
		count += consume(own, build(own, depth))
	}
	check(count == uint64(times)*nodesIn(depth))
	return
}

func shortLivedTrees(own *stalls, threads int) (count uint64) {
	own.start()
	for depth := 6; depth <= 15; depth += 3 {
		count += buildAndDrop(own, depth, 1<<(20-depth)/threads)
	}
	return
}

func trees(threads int) uint64 {
	kept := build(first, 17)
	other := make(chan uint64)
	if threads > 1 {
		go func() { other <- shortLivedTrees(&all[1], threads) }()
	}
	count := shortLivedTrees(first, threads)
	if threads > 1 {
		count += <-other
	}
	first.last = now()
	check(consume(first, kept) == nodesIn(17))
	return count
}

func replaceSubtree(n *node, random *uint64) uint64 {
	for path := nextRandom(random); n.depth > stepDepth+1; path >>= 1 {
		if path&1 != 0 {
			n = n.left
		} else {
			n = n.right
		}
	}
	old := n.left
	n.left = build(first, stepDepth)
	return consume(first, old)
}

func churnBeside(depth, rounds int) (count uint64) {
	kept := build(first, depth)
	random := uint64(1)
	first.start()
	for i := 0; i < rounds; i++ {
		count += buildAndDrop(first, stepDepth, 7) + replaceSubtree(kept, &random)
	}
	check(consume(first, kept) == nodesIn(depth))
	return
}

func churn(depth int) uint64 {
	if depth > 20 {
		return churnBeside(depth, 12000)
	}
	return churnBeside(depth, 6000)
}

func sleepers(count int) uint64 {
	var started sync.WaitGroup
	started.Add(count)
	for i := 0; i < count; i++ {
		go func() {
			runtime.LockOSThread()
			started.Done()
			for {
				syscall.Nanosleep(&syscall.Timespec{Sec: 1000}, nil)
			}
		}()
	}
	started.Wait()
	return churnBeside(12, 3000)
}

func ring(length int) (sum uint64) {
	messages := make([]*[1024]byte, length)
	first.start()
	for i := 0; i < 4*length; i++ {
		message, old := new([1024]byte), messages[i%length]
		binary.LittleEndian.PutUint64(message[:], uint64(i))
		message[1023] = byte(i)
		if old != nil {
			check(old[1023] == byte(i-length) && old[0] == old[1023])
			sum += uint64(old[1023])
		}
		messages[i%length] = message
		stepSometimes(i)
	}
	return
}

type entry struct {
	next       *entry
	key, value []byte
}

func makeKey(number uint64) []byte {
	text := append(make([]byte, 0, 20), "key"...)
	for ; number > 0; number /= 16 {
		text = append(text, 'a'+byte(number%16))
	}
	key := make([]byte, len(text)+1)
	copy(key, text)
	return key
}

func hashmap(keys int) (sum uint64) {
	sizes := [...]int{8, 20, 24, 40, 56, 100, 200, 700}
	table := make([]*entry, keys)
	random := uint64(1)
	first.start()
	for i := 0; i < 10*keys; i++ {
		number := nextRandom(&random) % uint64(keys)
		key := makeKey(number)
		bucket := &table[number*number%uint64(keys)]
		e := *bucket
		for e != nil && !bytes.Equal(e.key, key) {
			e = e.next
		}
		if e != nil {
			check(e.value[0] == key[3] && e.value[len(e.value)-1] == key[3])
			sum += uint64(len(e.value))
		} else {
			e = &entry{next: *bucket, key: key}
			*bucket = e
		}
		e.value = make([]byte, sizes[nextRandom(&random)%8])
		e.value[0], e.value[len(e.value)-1] = key[3], key[3]
		stepSometimes(i)
	}
	return
}

type item struct {
	next   *item
	number int
}

func queue(length int) (sum uint64) {
	head := new(item)
	tail := head
	first.start()
	for i := 1; i < length+length/2; i++ {
		tail.next = &item{number: i}
		tail = tail.next
		if i >= length {
			check(head.number == i-length)
			sum += uint64(head.number)
			head = head.next
		}
		stepSometimes(i)
	}
	return
}

func array(length int) (sum uint64) {
	slots := make([]*[15]int, length)
	var object *[15]int
	for i := range slots {
		if i%32 == 0 {
			object = new([15]int)
			object[0] = i
		}
		slots[i] = object
	}
	first.start()
	for i := 0; i < length/8; i++ {
		at := i*32%length + 1
		old := slots[at]
		check(old[0] == at-1)
		sum += uint64(old[0])
		object = new([15]int)
		object[0] = old[0]
		slots[at] = object
		stepSometimes(i)
	}
	return
}

var sink *node

func startup(int) uint64 {
	sink = new(node)
	return 1
}

var workloads = []struct {
	name     string
	run      func(int) uint64
	argument int
}{
	{"trees", trees, 1},
	{"trees-2", trees, 2},
	{"churn", churn, 21},
	{"ring", ring, 200000},
	{"hashmap", hashmap, 100003},
	{"queue", queue, 10000000},
	{"array", array, 32 << 20},
	{"small", churn, 11},
	{"sleepers", sleepers, 200},
	{"startup", startup, 24},
}

func main() {
	for _, workload := range workloads {
		if len(os.Args) != 2 || os.Args[1] != workload.name {
			continue
		}
		result, worst := workload.run(workload.argument), all[0].worst
		if all[1].worst > worst {
			worst = all[1].worst
		}
		fmt.Printf("%d\nstalls %d %d 0\n", result, percentile999(), worst)
		return
	}
	fmt.Fprintf(os.Stderr, "usage: %s WORKLOAD\n", os.Args[0])
	os.Exit(2)
}
