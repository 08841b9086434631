package programs

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"
)

// maxOthers tells a chain's own folder from one like /usr/bin.
const maxOthers = 64

// Holds reports whether a folder has a program.
func Holds(dir, name string) bool {
	_, err := os.Stat(filepath.Join(dir, name))
	return err == nil
}

// AddOthers adds a folder's remaining programs and scripts to files, which maps names to paths.
func AddOthers(ctx context.Context, files map[string]string, dir, arch string, progress func(string)) {
	entries, _ := os.ReadDir(dir) // the programs that are needed were found in it
	others := map[string]string{}
	for _, entry := range entries {
		file := filepath.Join(dir, entry.Name())
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() && info.Mode()&0o111 != 0 && files[entry.Name()] == "" {
			others[entry.Name()] = file
		}
	}
	if len(others) > maxOthers {
		progress(fmt.Sprintf("%s holds more than %d other programs, so only those that start a command are packed", dir, maxOthers))
		return
	}
	for name, file := range others {
		_, err := Needs(ctx, file, arch)
		if script, ok := errors.AsType[*ScriptError](err); err == nil || ok && (script.RunsWith(files) || script.RunsWith(others)) {
			files[name] = file
		} else {
			progress("left out: " + err.Error())
		}
	}
}

// ScriptError is a script where a program was expected.
type ScriptError struct {
	file string
	// needs are the programs that its first line names.
	needs []string
}

func (e *ScriptError) Error() string {
	return fmt.Sprintf("%s is a script, and nodes run in an empty image: put the program that it starts in its place, or add %s to the folder",
		e.file, strings.Join(e.needs, " and "))
}

// RunsWith reports whether the script's interpreter is among these programs.
func (e *ScriptError) RunsWith(files map[string]string) bool {
	for _, name := range e.needs {
		if files[name] == "" {
			return false
		}
	}
	return true
}

// asScript returns a *ScriptError, or nil if the file is no script.
func asScript(name string) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	first, _ := bufio.NewReader(file).ReadSlice('\n')
	line, ok := strings.CutPrefix(string(first), "#!")
	words := strings.Fields(line)
	if !ok || len(words) == 0 {
		return nil
	}
	script := &ScriptError{file: name, needs: []string{path.Base(words[0])}}
	if script.needs[0] == "env" && len(words) > 1 {
		script.needs = append(script.needs, words[1])
	}
	return script
}
