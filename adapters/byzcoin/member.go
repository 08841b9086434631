package byzcoin

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/google/uuid"
	"github.com/pelletier/go-toml/v2"

	"github.com/btjepsen/btjepsen/adapters/byzcoin/internal/pb"
	"github.com/btjepsen/btjepsen/cluster"
)

const (
	peerPort = 7770
	// A conode serves clients on the next port, and other conodes call it there too.
	clientPort = peerPort + 1

	configFile = "conode.toml"
	configPath = cluster.DataDir + "/" + configFile
)

// member is one conode.
type member struct {
	node     cluster.Node
	identity *pb.Roster_Member
}

func newMember(ctx context.Context, host cluster.Host, i int) (member, error) {
	env := []string{"CONODE_SERVICE_PATH=" + cluster.DataDir}
	result, err := host.RunJob(ctx, cluster.Job{Reusable: true, Env: env, Command: []string{
		"conode", "-c", configPath, "setup", "--non-interactive", "--host", host.Address(i).String(), "--port", strconv.Itoa(peerPort),
	}})
	if err != nil {
		return member{}, err
	}
	identity, err := parseIdentity(result.Files[configFile])
	if err != nil {
		return member{}, fmt.Errorf("read %s: %w", configFile, err)
	}
	return member{identity: identity, node: cluster.Node{
		Name:     fmt.Sprint("n", i+1),
		Command:  []string{"conode", "-d", "2", "-c", configPath, "server"},
		Env:      env,
		Files:    cluster.Files{configFile: result.Files[configFile]},
		Producer: true,
	}}, nil
}

// parseIdentity reads the public part of a conode's configuration.
func parseIdentity(config []byte) (*pb.Roster_Member, error) {
	type key struct{ Suite, Public string }
	var file struct {
		Suite, Public, Address string
		Services               map[string]key
	}
	if err := toml.Unmarshal(config, &file); err != nil {
		return nil, err
	}
	point, err := parsePoint(file.Suite, file.Public)
	if err != nil {
		return nil, err
	}
	m := &pb.Roster_Member{Point: point, Address: file.Address, Id: nameID("https://dedis.epfl.ch/id/" + file.Public)}
	for _, name := range slices.Sorted(maps.Keys(file.Services)) {
		service := file.Services[name]
		point, err := parsePoint(service.Suite, service.Public)
		if err != nil {
			return nil, fmt.Errorf("service %s: %w", name, err)
		}
		m.Services = append(m.Services, &pb.Roster_Service{Name: name, Suite: service.Suite, Point: point})
	}
	return m, nil
}

// edGroup starts every Ed25519 point. Other groups have names of the same length.
const edGroup = "ed.point"

func parsePoint(suite, public string) ([]byte, error) {
	group, ok := map[string]string{"Ed25519": edGroup, "bn256.adapter": "bn256.g2"}[suite]
	if !ok {
		return nil, fmt.Errorf("unknown suite %q", suite)
	}
	return hex.AppendDecode([]byte(group), []byte(public))
}

// keyOf strips the name of the group from a point.
func keyOf(point []byte) []byte { return point[min(len(edGroup), len(point)):] }

func nameID(name string) []byte {
	id := uuid.NewSHA1(uuid.NameSpaceURL, []byte(name))
	return id[:]
}

func newRoster(members []member) *pb.Roster {
	roster := &pb.Roster{}
	keys := sha256.New()
	for _, m := range members {
		roster.Members = append(roster.Members, m.identity)
		keys.Write(keyOf(m.identity.Point))
		for _, service := range m.identity.Services {
			keys.Write(keyOf(service.Point))
		}
	}
	roster.Id = nameID(hex.EncodeToString(keys.Sum(nil)))
	return roster
}
