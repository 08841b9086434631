package nemesis

import (
	"math/rand/v2"
	"slices"
	"time"
)

// Topology is what faults may aim at.
type Topology struct {
	Nodes []string
	// Roles lists the nodes of each role.
	Roles map[string][]string
	// Twins pairs each validator with the second node that runs its key.
	Twins [][2]string
	// Channels are the names that Fault.Channel may take.
	Channels []string
	// Processes lists the nodes that have a process of each name.
	Processes map[string][]string
	// Leader says that the system can name its leader.
	Leader bool
	// Skew is how far a clock may be off, unless a fault says otherwise.
	Skew time.Duration
}

// The targets that every system has, and the one that needs the system's help.
const (
	targetOne      = "one"
	targetMinority = "minority"
	targetMajority = "majority"
	targetAll      = "all"
	// TargetLeader is resolved when the fault is applied.
	TargetLeader = "leader"
)

// Shapes lists every shape of a partition.
func Shapes() []Shape { return []Shape{Halves, Majority, One, Apart, Bridge, Ring, OneWay} }

// leastNodes is the smallest cluster in which the shape cuts anything.
func (s Shape) leastNodes() int {
	switch s {
	case Bridge:
		return 3
	case Ring:
		return 4
	default:
		return 2
	}
}

// Aim makes a valid fault concrete: it replaces a Shape or Target by the nodes,
// groups or links drawn for it. TargetLeader is left as it is.
func (t Topology) Aim(f Fault, rng *rand.Rand) Fault {
	if f.Kind == Clock && f.Offset == 0 {
		f.Offset = t.Skew
	}
	if len(f.Nodes)+len(f.Groups)+len(f.Links) > 0 || f.Target == TargetLeader {
		return f
	}
	nodes := shuffled(t.Nodes, rng)
	if f.Process != "" {
		nodes = shuffled(t.Processes[f.Process], rng)
	}
	if f.Kind == Partition && f.Target == "" {
		f.Groups, f.Links = t.split(f.Shape, nodes, rng)
	} else {
		f.Nodes = t.inOrder(t.victims(f.Target, nodes, rng))
	}
	for i, group := range f.Groups {
		f.Groups[i] = t.inOrder(group)
	}
	f.Shape, f.Target = "", ""
	return f
}

func (t Topology) victims(target string, nodes []string, rng *rand.Rand) []string {
	switch target {
	case "", targetOne:
		return nodes[:1]
	case targetMinority:
		return nodes[:minority(len(nodes), rng)]
	case targetMajority:
		return nodes[:len(nodes)/2+1]
	case targetAll:
		return nodes
	default:
		return t.Roles[target]
	}
}

func minority(n int, rng *rand.Rand) int { return 1 + rng.IntN(max(1, (n-1)/2)) }

func (t Topology) split(shape Shape, nodes []string, rng *rand.Rand) (groups [][]string, links [][2]string) {
	if len(t.Twins) > 0 {
		return t.splitTwins(nodes), nil
	}
	n := len(nodes)
	at := func(i int) [][]string { return [][]string{nodes[:i], nodes[i:]} }
	switch shape {
	case Majority:
		return at(minority(n, rng)), nil
	case One:
		return at(1), nil
	case Apart:
		return slices.Collect(slices.Chunk(nodes, 1)), nil
	case Bridge:
		return [][]string{nodes[:n/2+1], nodes[n/2:]}, nil
	case Ring:
		// A node reaches this far both ways round, which with itself is a majority.
		reach := (n/2 + 1) / 2
		twice := slices.Concat(nodes, nodes)
		for i := range n {
			groups = append(groups, twice[i:i+reach+1])
		}
		return groups, nil
	case OneWay:
		deaf := minority(n, rng)
		for _, from := range t.inOrder(nodes[deaf:]) {
			for _, to := range t.inOrder(nodes[:deaf]) {
				links = append(links, [2]string{from, to})
			}
		}
		return nil, links
	default:
		return at(n / 2), nil
	}
}

// splitTwins puts each duplicated key on both sides, and shares out the other nodes.
func (t Topology) splitTwins(nodes []string) [][]string {
	sides := make([][]string, 2)
	for _, pair := range t.Twins {
		sides[0], sides[1] = append(sides[0], pair[0]), append(sides[1], pair[1])
	}
	twinned := slices.Concat(sides...)
	for i, node := range slices.DeleteFunc(nodes, func(n string) bool { return slices.Contains(twinned, n) }) {
		sides[i%2] = append(sides[i%2], node)
	}
	return sides
}

// Links returns the directions, each [from, to], that an aimed fault on links
// acts on. A partition of Nodes cuts them off together, or cuts all apart if they
// are all there are; another fault takes every link that has a victim at an end.
func (t Topology) Links(f Fault) [][2]string {
	if len(f.Links) > 0 {
		return f.Links
	}
	hit := func(a, b string) bool {
		if len(f.Groups) > 0 {
			return grouped(f.Groups, a, a) && grouped(f.Groups, b, b) && !grouped(f.Groups, a, b)
		}
		victimA, victimB := slices.Contains(f.Nodes, a), slices.Contains(f.Nodes, b)
		if f.Kind == Partition && len(f.Nodes) < len(t.Nodes) {
			return victimA != victimB
		}
		return victimA || victimB
	}
	var links [][2]string
	for _, from := range t.Nodes {
		for _, to := range t.Nodes {
			if from != to && hit(from, to) {
				links = append(links, [2]string{from, to})
			}
		}
	}
	return links
}

// Victims returns the nodes that an aimed fault singles out. For groups those are
// the ones outside the largest, and for links their receiving ends.
func (f Fault) Victims() []string {
	victims := slices.Clone(f.Nodes)
	for _, link := range f.Links {
		victims = append(victims, link[1])
	}
	if len(f.Groups) > 0 {
		largest := slices.MaxFunc(f.Groups, func(a, b []string) int { return len(a) - len(b) })
		victims = slices.DeleteFunc(slices.Concat(f.Groups...), func(node string) bool { return slices.Contains(largest, node) })
	}
	slices.Sort(victims)
	return slices.Compact(victims)
}

func grouped(groups [][]string, a, b string) bool {
	return slices.ContainsFunc(groups, func(g []string) bool { return slices.Contains(g, a) && slices.Contains(g, b) })
}

func (t Topology) inOrder(nodes []string) []string {
	return slices.DeleteFunc(slices.Clone(t.Nodes), func(n string) bool { return !slices.Contains(nodes, n) })
}

func shuffled[T any](items []T, rng *rand.Rand) []T {
	items = slices.Clone(items)
	rng.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}
