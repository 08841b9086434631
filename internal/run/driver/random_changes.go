package driver

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
)

// memberCycle is the order of drawn changes. One turn replaces a node, and never leaves fewer than there were.
var memberCycle = []nemesis.Kind{nemesis.Join, nemesis.SetPower, nemesis.Leave}

// mostDrawnPower keeps several validators needed for a quorum.
const mostDrawnPower = 3

// gapsForChanges is how many gaps between rounds the changes take. With several, a half-upgraded cluster gets faults too.
func (d *drawing) gapsForChanges(rounds int) int {
	if !d.plan.ChangesNodes() {
		return 0
	}
	return max(len(memberCycle), min(d.plan.Nodes, rounds))
}

// makeChanges fills one gap, counted from 0, of so many. The changes take nothing from the time of the faults.
func (d *drawing) makeChanges(ctx context.Context, gap, gaps int) error {
	var restarts []nemesis.Step
	if version := d.plan.UpgradeTo; version != "" && gap < gaps {
		nodes := d.outdated(version)
		d.extras.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
		restarts = d.rolling(nemesis.Fault{Kind: nemesis.Upgrade, Version: version}, nodes[:len(nodes)/(gaps-gap)])
	}
	if slices.Contains(d.plan.Kinds(), nemesis.Reconfigure) {
		restarts = append(restarts, nemesis.Step{Fault: d.drawReconfigure()}, nemesis.Step{Recover: true})
	}
	kind := memberCycle[gap%len(memberCycle)]
	asked := slices.Contains(d.plan.Kinds(), kind)
	if !asked {
		restarts = append(restarts, d.drawMaintenance(nil)...)
	}
	if len(restarts) == 0 && !asked {
		return nil
	}
	defer func(began time.Time) { d.end = d.end.Add(time.Since(began)) }(time.Now())
	// An operator changes only a cluster that is well.
	if last := len(d.taken) - 1; last < 0 || !d.taken[last].Recover {
		restarts = slices.Insert(restarts, 0, nemesis.Step{Recover: true})
	}
	if err := d.take(ctx, restarts...); err != nil || !asked {
		return err
	}
	if err := d.learnVotes(ctx); err != nil {
		return err
	}
	if d.fewestVoters == 0 {
		// Without joins the set can only shrink.
		if d.fewestVoters = len(d.voters()); !slices.Contains(d.plan.Kinds(), nemesis.Join) {
			d.fewestVoters = max(d.fewestVoters-1, min(d.fewestVoters, 3))
		}
	}
	change := d.drawChange(kind)
	if len(change.Nodes) == 0 && gap < len(memberCycle) {
		return untested(fmt.Sprintf("no %s could be drawn that keeps a quorum: the cluster needs more nodes", kind))
	} else if len(change.Nodes) == 0 {
		return nil
	}
	steps, then := append(d.cutDuring(change), nemesis.Step{Fault: change}), d.drawMaintenance(change.Nodes)
	if then == nil {
		then = []nemesis.Step{{Recover: true}}
	}
	return d.take(ctx, append(steps, then...)...)
}

// drawMaintenance stops a node other than the spared ones for one of the system's commands, if the run asks for that, and waits for the cluster.
func (d *drawing) drawMaintenance(spared []string) []nemesis.Step {
	commands, nodes := d.plan.About.Maintenance, without(d.faults.Members(), spared...)
	if !slices.Contains(d.plan.Kinds(), nemesis.RunProgram) || len(nodes) == 0 {
		return nil
	}
	f := nemesis.Fault{Kind: nemesis.RunProgram, Nodes: []string{nodes[d.extras.IntN(len(nodes))]}, Command: commands[d.extras.IntN(len(commands))], Restart: true}
	return []nemesis.Step{{Fault: f}, {Recover: true}}
}

// drawReconfigure gives one node a value of an option that it does not have now.
func (d *drawing) drawReconfigure() nemesis.Fault {
	members := d.faults.Members()
	node := members[d.extras.IntN(len(members))]
	now := d.settings(d.layoutOf(node), nil).Options
	among := slices.DeleteFunc(d.plan.Reconfigurations(), func(s planner.Setting) bool { return now[s.Option] == s.Value })
	drawn := among[d.extras.IntN(len(among))]
	return nemesis.Fault{Kind: nemesis.Reconfigure, Nodes: []string{node}, Options: map[string]string{drawn.Option: drawn.Value}}
}

// drawPower gives a validator another power than it has. In half of the swarms that is a quorum by itself,
// unless a wipe could then take the only copy of a block.
func (d *drawing) drawPower(node string) int {
	votes := d.faults.Votes
	alone := 2*votes.Of(without(d.topology.Nodes, node)) + 1
	if d.plan.Nemesis.Swarm && votes.Power[node] < alone && !slices.Contains(d.plan.Kinds(), nemesis.Wipe) && d.extras.IntN(2) == 0 {
		return alone
	}
	return 1 + (votes.Power[node]+d.extras.IntN(mostDrawnPower-1))%mostDrawnPower
}

// drawChange leaves the nodes out if no such change is possible.
func (d *drawing) drawChange(kind nemesis.Kind) nemesis.Fault {
	f, set, voters := nemesis.Fault{Kind: kind}, d.plan.About.Validators, d.voters()
	isJoiner := func(node string) bool { return d.layoutOf(node).node.Joiner }
	// Idle nodes could be validators, or came as joiners. Spare ones are the first validators, if there are more than enough.
	idle := slices.DeleteFunc(without(d.faults.Members(), voters...), func(node string) bool { return !d.layoutOf(node).node.Producer && !isJoiner(node) })
	var spare []string
	if len(voters) > d.fewestVoters && (set != nil || d.plan.Quorum() == 1) {
		spare = slices.DeleteFunc(slices.Clone(voters), isJoiner)
	}
	electable := slices.DeleteFunc(slices.Clone(idle), func(node string) bool { return !d.layoutOf(node).node.Producer })
	var among []string
	switch {
	case kind == nemesis.Join:
		among, f.Version = d.waitingJoiners(), d.plan.UpgradeTo
		among = among[:min(len(among), 1)]
		if set != nil && (!slices.Contains(d.plan.Kinds(), nemesis.SetPower) || d.extras.IntN(2) == 0) {
			f.Power = new(1)
		}
	case kind == nemesis.Leave && len(spare) > 0:
		among = spare
	case kind == nemesis.Leave:
		among = idle
	case len(electable) > 0:
		among, f.Power = electable, new(1)
	case set.Weighted:
		among = voters
	default:
		among, f.Power = spare, new(0)
	}
	if len(among) > 0 {
		f.Nodes = []string{among[d.extras.IntN(len(among))]}
	}
	if kind == nemesis.SetPower && f.Power == nil && len(f.Nodes) > 0 {
		f.Power = new(d.drawPower(f.Nodes[0]))
	}
	return f
}

// cutDuring cuts a validator off for half of the changes, if the others are a quorum both before and after.
func (d *drawing) cutDuring(change nemesis.Fault) []nemesis.Step {
	set, voters := d.plan.About.Validators, without(d.voters(), change.Nodes...)
	if set == nil || len(voters) == 0 || !slices.Contains(d.plan.Kinds(), nemesis.Partition) || d.extras.IntN(2) == 0 {
		return nil
	}
	victim, before := voters[d.extras.IntN(len(voters))], d.faults.Votes
	after := before
	after.Power = maps.Clone(before.Power)
	if after.Power[change.Nodes[0]] = 0; change.Power != nil {
		after.Power[change.Nodes[0]] = *change.Power
	}
	rest := without(d.topology.Nodes, victim)
	if before.Of(rest) < before.Quorum || after.Of(rest) < set.Quorum(after.Of(d.topology.Nodes)) {
		return nil
	}
	return []nemesis.Step{{Fault: nemesis.Fault{Kind: nemesis.Partition, Nodes: []string{victim}}}}
}
