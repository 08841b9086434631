package live

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/internal/base/strictyaml"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/driver"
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
  heal                       undo every fault

  mine 3                     make so many blocks; with a node's name, there
  reorg 6 drop=TX            replace the last blocks; also keep=TX, replace=TX, drop=all and add=SIGNED
  finalize                   make the head final, or the block of a given height
  fund ADDRESS 1.5           pay so many coins
  provider delay=2s          one address for all nodes; also nodes, limit=0.5, drop and reset

  wait forked                or agreement, grown=3, height=20, tx=TX confirmations=6; with timeout=2m
  status                     show the faults in force and each node's head
  accounts                   list the funded accounts
  chain                      list the canonical chain; also orphans, and tx TX for a transaction's fate
  quit                       heal, wait for the recovery, judge, and remove the cluster`

// Quit is the command that ends a session.
const Quit = "quit"

// queries only look. The other words that name no step follow them in ownWords.
var (
	queries  = []string{"help", "status", "accounts", "chain", "orphans", "tx"}
	ownWords = append([]string{"wait", "heal", "provider", Quit}, queries...)
)

// Answer is the outcome of a command, in words and as JSON.
type Answer struct {
	Text string
	JSON json.RawMessage
}

func answer[T any](text string, data T) (Answer, error) {
	encoded, err := json.Marshal(data)
	return Answer{text, encoded}, err
}

// Execute carries out a command of one word or more. A usage error has changed nothing.
func (s *Session) Execute(ctx context.Context, words []string) (Answer, error) {
	switch verb := words[0]; {
	case slices.Contains([]string{"help", "status", "accounts", "heal", Quit}, verb) && len(words) > 1:
		return Answer{}, usage.Errorf("%s takes nothing after it", verb)
	case slices.Contains(queries, verb):
		return s.query(ctx, verb, words[1:])
	case verb == "provider":
		return s.steerProvider(words[1:])
	case verb == Quit:
		s.leave()
		return Answer{Text: "healing, and waiting for the recovery"}, nil
	}
	step, err := parseStep(words, s.names())
	if err != nil {
		return Answer{}, usage.Wrap(err)
	}
	change, err := s.Take(ctx, step)
	if err != nil {
		return Answer{}, err
	} else if step.Kind.OnChain() {
		return answer(driver.Describe(step.Kind, change), change)
	}
	return answer(s.inForce(), faultsInForce{s.Faults()})
}

func (s *Session) names() (names []string) {
	for _, node := range s.Nodes {
		names = append(names, node.Name)
	}
	return names
}

// destructive lists the commands that end a process, harm a disk or remove the cluster.
func destructive() []nemesis.Kind {
	return append(slices.DeleteFunc(nemesis.Kinds(), func(k nemesis.Kind) bool { return !k.OnProcesses() && !k.OnDisks() && !k.FailsCalls() }), nemesis.Leave, nemesis.Reorg, nemesis.Finalize, Quit)
}

func verbs() []nemesis.Kind {
	all := nemesis.StepKinds()
	for _, word := range ownWords {
		all = append(all, nemesis.Kind(word))
	}
	return all
}

var number = regexp.MustCompile(`^-?[\d.]+$`)

// spellOut gives their keys to the words that a command on the chain takes without one, as in "reorg 6".
func spellOut(words, nodes []string) []string {
	keys := map[nemesis.Kind][]string{
		nemesis.Mine: {"blocks"}, nemesis.Reorg: {"blocks"}, nemesis.Finalize: {"height"}, nemesis.Fund: {"address", "amount"},
	}[nemesis.Kind(words[0])]
	words = slices.Clone(words)
	for i, word := range words[1:] {
		switch {
		case words[0] == "wait" && strings.HasPrefix(word, "tx="):
			words[i+1] = "transaction" + strings.TrimPrefix(word, "tx")
		case len(keys) == 0 || strings.Contains(word, "=") || slices.Contains(nodes, word):
		case words[0] == string(nemesis.Fund) || number.MatchString(word):
			words[i+1], keys = keys[0]+"="+word, keys[1:]
		}
	}
	return words
}

var lineNumber = regexp.MustCompile(`line \d+: `)

// parseStep reads KIND [WHOM...] [KEY=VALUE...], heal, or wait CONDITION....
func parseStep(words, nodes []string) (step nemesis.Step, err error) {
	var plain []string
	settings := &yaml.Node{Kind: yaml.MappingNode}
	verb := words[0]
	for _, word := range spellOut(words, nodes)[1:] {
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
		err = suggest.Unknown("command", nemesis.Kind(verb), verbs(), destructive()...)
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
