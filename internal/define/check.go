package define

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/scenario"
)

// check reports every mistake that it can see without filling in templates.
func check(s scenario.Scenario, d *scenario.Definition) error {
	var c complaints
	claim := strings.ToUpper(d.Claim)
	c.unless(s.System != "", "system: give the defined system a name")
	c.unless(claim == "SC" || claim == "EC", "define.claim is %q: choose sc or ec", d.Claim)
	c.unless(d.K >= 0 && (claim != "SC" || d.K <= 1), "define.k is %d: it is 1 for sc, and at least 1 or absent for ec", d.K)
	c.unless(min(d.BlockTime, d.Startup, d.AppendTimeout, d.Detector, d.Skew, d.Client.Timeout) >= 0, "define: a duration is negative")
	c.unless(d.Quorum >= 0, "define.quorum is negative")
	c.unless(d.Package == "" || s.Version != "" || s.BinDir != "" || s.Image != "", "define.package needs a version beside system")
	for i, step := range d.Setup {
		c.command(fmt.Sprintf("define.setup[%d]", i), step.Command)
		c.unless(step.EachNode || !step.SkipTwins, "define.setup[%d]: skip_twins needs each_node", i)
		c.unless(step.EachNode || !step.SkipJoiners, "define.setup[%d]: skip_joiners needs each_node", i)
	}
	if v := d.Validators; v != nil {
		c.unless(v.Quorum == "majority" || v.Quorum == "two-thirds", "define.validators.quorum is %q: choose majority or two-thirds", v.Quorum)
		c.unless(d.Client.Type == "exec", "define.validators needs an exec client, which changes them")
	}
	for name, ports := range d.Channels {
		c.unless(len(ports) > 0 && !slices.ContainsFunc(ports, badPort), "define.channels.%s: want TCP ports from 1 to 65535", name)
	}
	c.unless(s.Twins == 0 || d.Twins != nil, "twins need define.twins, such as {share: [config/validator_key.json]}")
	c.roles(d)
	c.client(d.Client)
	if len(c) == 0 && s.BinDir == "" && s.Image == "" {
		src := source(s, d)
		homeless := src.Programs[:len(src.Programs)-len(src.Images)]
		c.unless(d.Package != "" || len(homeless) == 0, "say where the programs come from: image, bin_dir, or define.package with version")
		c.unless(d.Package == "" || len(homeless) == 1, "define.package gives one program, but the commands name %q: use bin_dir or image", homeless)
	}
	return errors.Join(c...)
}

type complaints []error

func (c *complaints) unless(ok bool, format string, args ...any) {
	if !ok {
		*c = append(*c, fmt.Errorf(format, args...))
	}
}

func badPort(port int) bool { return port < 1 || port > 65535 }

func (c *complaints) command(where string, command []string) {
	c.unless(len(command) > 0 && command[0] != "" && !strings.Contains(command[0], "{{") && !strings.Contains(command[0], " "),
		"%s.command: want a list that starts with a program's name alone, such as [mychain, start]", where)
}

var processName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]*$`)

func (c *complaints) processes(r role) {
	if len(r.Processes) == 0 {
		c.command(r.where, r.Command)
		return
	}
	c.unless(len(r.Command) == 0, "%s: give either command or processes", r.where)
	seen := map[string]bool{}
	for i, p := range r.Processes {
		where := fmt.Sprintf("%s.processes[%d]", r.where, i)
		c.command(where, p.Command)
		if len(p.Command) > 0 {
			name := cmp.Or(p.Name, path.Base(p.Command[0]))
			c.unless(processName.MatchString(name) && !seen[name], "%s.name: each process needs a name of its own, of letters and digits", where)
			seen[name] = true
		}
	}
}

func (c *complaints) roles(d *scenario.Definition) {
	c.unless((d.Node == nil) != (len(d.Roles) == 0), "define: give either node or roles")
	seen, uncounted := map[string]bool{}, 0
	for _, r := range rolesOf(d) {
		c.processes(r)
		c.unless(d.Node != nil || r.Role != "" && !seen[r.Role], "%s.role: each role needs a name of its own", r.where)
		c.unless(!slices.Contains([]string{"one", "minority", "majority", "all", "leader"}, r.Role), "%s.role: %q is the name of a fault's target", r.where, r.Role)
		c.unless(r.Count >= 0, "%s.count is negative", r.where)
		for i, request := range r.Ready {
			c.unless(request.Port == 0 || !badPort(request.Port), "%s.ready[%d].port: want a TCP port from 1 to 65535", r.where, i)
		}
		seen[r.Role] = true
		if r.Count == 0 {
			uncounted++
		}
	}
	c.unless(uncounted <= 1, "define.roles: only one role may leave out count")
}

func (c *complaints) client(d scenario.ClientDefinition) {
	err := suggest.OneOf("client", d.Type, []string{"evm", "bitcoin", "cometbft", "cosmos", "exec"})
	c.unless(err == nil, "define.client.type: %w", err)
	c.unless(!badPort(d.Port), "define.client.port: want the TCP port of the node's RPC")
	exec := d.Type == "exec"
	c.unless(!exec || len(d.Command) > 0 && d.Command[0] != "" && !strings.Contains(d.Command[0], "{{"),
		"define.client.command: want the program to run, such as [python3, client.py]")
	c.unless(exec || len(d.Command)+len(d.Env) == 0 && d.Dir == "" && d.Timeout == 0 && !d.Mine && !d.Leader && !d.DoubleSpends && !d.State && !d.Bank,
		"define.client: command, dir, env, mine, leader, double_spends, state, bank and timeout are for exec only")
	c.unless(d.Type == "cosmos" || d.ChainID+d.Prefix+d.Denom+d.Fee == "" && d.Gas == 0, "define.client: chain_id, prefix, denom, fee and gas are for cosmos only")
	c.unless(d.Gas >= 0, "define.client.gas is negative")
	c.unless(!exec || d.Path+d.User+d.Password == "" && !d.VerifyHashes, "define.client: path, user, password and verify_hashes are not for exec")
	c.unless(d.Head == "" || d.Type == "evm" && slices.Contains([]string{"latest", "safe", "finalized"}, d.Head),
		"define.client.head is for evm only: choose latest, safe or finalized")
	c.unless(len(d.Keys) == 0 || d.Type == "evm" || d.Type == "cosmos", "define.client.keys is for evm and cosmos only")
}
