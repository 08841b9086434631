package live

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"

	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/strictyaml"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Help lists the commands.
const Help = `  partition n1,n2 n3,n4      cut these groups apart; or a shape, such as halves, or one node
  kill n1                    also stop, pause and wipe; or a target, such as majority or leader
  delay n1 delay=300ms       also loss (share=0.5) and reset
  power-cut n1               also disk-full, disk-error, disk-slow and clock offset=1h; these need --hardware
  kill n1 process=geth       any key of a scenario's step works, such as for=10s
  upgrade n1                 to the version of --upgrade-to, or to version=v2; without a node, all in turn
  join power=1               also leave n1 and set-power n1 power=2; join needs --joiners
  wait forked                or agreement, grown=3, height=20; with timeout=2m
  heal                       undo every fault
  status                     show the faults in force and each node's head
  quit                       heal, wait for the recovery, judge, and remove the cluster`

// Quit is the command that ends a session.
const Quit = "quit"

// Execute carries out a command of one word or more, and returns the answer. A
// usage error has changed nothing.
func (s *Session) Execute(ctx context.Context, words []string) (string, error) {
	switch verb := words[0]; {
	case slices.Contains([]string{"help", "status", "heal", Quit}, verb) && len(words) > 1:
		return "", usage.Errorf("%s takes nothing after it", verb)
	case verb == "help":
		return Help, nil
	case verb == "status":
		return s.status(ctx), nil
	case verb == Quit:
		s.leave()
		return "healing, and waiting for the recovery", nil
	}
	var names []string
	for _, node := range s.Nodes {
		names = append(names, node.Name)
	}
	step, err := parseStep(words, names)
	if err != nil {
		return "", usage.Wrap(err)
	}
	if err := s.Take(ctx, step); err != nil {
		return "", err
	}
	return s.inForce(), nil
}

func (s *Session) inForce() string {
	if faults := s.Faults(); faults != "" {
		return "in force: " + faults
	}
	return "no fault is in force"
}

func (s *Session) status(ctx context.Context) string {
	states := s.States(ctx)
	return s.table(func(i int) string {
		if states[i].Head == "" {
			return "no answer\t\t"
		}
		return fmt.Sprintf("height %d\t%s\t", states[i].Height, display.Line(states[i].Head, 16))
	}) + s.inForce()
}

// table has a row for each node: its name, the cells that the i-th gets, and its addresses.
func (s *Session) table(cells func(i int) string) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for i, node := range s.Nodes {
		fmt.Fprintf(table, "%s\t%s%s\n", node.Name, cells(i), s.addresses(node.Name))
	}
	_ = table.Flush() // a Builder cannot fail
	return text.String()
}

func (s *Session) addresses(node string) string {
	var all []string
	for _, e := range s.Endpoints {
		if e.Node == node {
			all = append(all, e.Name+" "+e.URL.String())
		}
	}
	return strings.Join(all, "  ")
}

// Welcome tells where the nodes are.
func (s *Session) Welcome() string {
	var hints []string
	for _, e := range s.Endpoints {
		if e.Hint != "" && !slices.Contains(hints, e.Hint) {
			hints = append(hints, e.Hint)
		}
	}
	return strings.TrimSpace(s.table(func(int) string { return "" }) + strings.Join(hints, "\n"))
}

// destructive lists the commands that end a process, harm a disk or remove the cluster.
func destructive() []nemesis.Kind {
	return append(slices.DeleteFunc(nemesis.Kinds(), func(k nemesis.Kind) bool { return !k.OnProcesses() && !k.OnDisks() }), nemesis.Leave, Quit)
}

var lineNumber = regexp.MustCompile(`line \d+: `)

// parseStep reads KIND [WHOM...] [KEY=VALUE...], heal, or wait CONDITION....
func parseStep(words, nodes []string) (step nemesis.Step, err error) {
	var plain []string
	settings := &yaml.Node{Kind: yaml.MappingNode}
	verb := words[0]
	for _, word := range words[1:] {
		if strings.TrimSpace(word) == "" {
			return step, errors.New("a word of the command is empty")
		}
		key, value, paired := strings.Cut(word, "=")
		if !paired && verb != "wait" {
			plain = append(plain, word)
			continue
		} else if !paired {
			value = "true"
		}
		setting := &yaml.Node{Kind: yaml.ScalarNode, Value: value}
		if slices.Contains([]string{"options", "command", "env", "files"}, key) {
			var parsed yaml.Node
			if err := yaml.Unmarshal([]byte(value), &parsed); err != nil || len(parsed.Content) == 0 {
				return step, fmt.Errorf("%s: write it as in a scenario, such as command=[cometbft,rollback]", key)
			}
			setting = parsed.Content[0]
		}
		settings.Content = append(settings.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, setting)
	}
	text, err := yaml.Marshal(settings)
	switch {
	case err != nil:
	case verb == "heal":
		step.Heal = true
	case verb == "wait":
		step.Until = &nemesis.Condition{}
		err = strictyaml.Decode(text, step.Until)
	case !slices.Contains(nemesis.StepKinds(), nemesis.Kind(verb)):
		err = suggest.Unknown("command", nemesis.Kind(verb), append(nemesis.StepKinds(), "wait", "heal", "status", "help", Quit), destructive()...)
	default:
		switch err = strictyaml.Decode(text, &step); {
		case step.Kind != "":
			err = errors.New("the command's first word names the fault: leave out fault=")
		case len(plain) > 0 && len(step.Nodes)+len(step.Target)+len(step.Shape) > 0:
			err = errors.New("the command names its victims twice: give them as plain words, or with nodes=, target= or shape=")
		}
		step.Kind = nemesis.Kind(verb)
		aim(&step.Fault, plain, nodes)
	}
	if err != nil {
		return step, errors.New(lineNumber.ReplaceAllString(err.Error(), ""))
	}
	return step, nil
}

// aim takes several words for the groups of a fault on links, and else for nodes, a shape or a target.
func aim(f *nemesis.Fault, words, nodes []string) {
	switch {
	case len(words) == 0:
	case len(words) > 1 && f.Kind.OnLinks():
		for _, word := range words {
			f.Groups = append(f.Groups, strings.Split(word, ","))
		}
	case len(words) > 1 || strings.ContainsAny(words[0], ",0123456789") || slices.Contains(nodes, words[0]):
		f.Nodes = strings.Split(strings.Join(words, ","), ",")
	// As a word of a command, "majority" is the target of that name.
	case f.Kind == nemesis.Partition && words[0] != string(nemesis.Majority) && slices.Contains(nemesis.Shapes(), nemesis.Shape(words[0])):
		f.Shape = nemesis.Shape(words[0])
	default:
		f.Target = words[0]
	}
}
