// It needs neither the bash-completion package nor a bash newer than macOS has.
// biome-ignore-all lint/suspicious/noTemplateCurlyInString: they are the shell's.
import { type Offer, type Outline, offers } from './outline.js';

export function bashCompletion(command: Outline): string {
  const { name, subcommands } = command;
  const branches = subcommands.flatMap((each) => [`${each.name})`, ...indent([...body(each), ';;'])]);
  const choice = ['case $subcommand in', ...branches, '*)', ...indent([...body(command), ';;']), 'esac'];
  const lines = [
    "local current=$2 previous=$3 IFS=$'\\n' found=",
    '# bash splits --flag=value at the sign.',
    '[[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}',
    ...(subcommands.length > 0
      ? ['local subcommand=', '((COMP_CWORD > 1)) && subcommand=${COMP_WORDS[1]}', ...choice]
      : body(command)),
    'COMPREPLY=()',
    '[[ -z $found ]] || read -r -d "" -a COMPREPLY <<<"$found"',
    'return 0',
  ];
  return [`_${name}() {`, ...indent(lines), '}', `complete -o filenames -F _${name} ${name}`, ''].join('\n');
}

function indent(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

function body(command: Outline): string[] {
  const { flags, subcommands } = command;
  const operands = [
    ...(subcommands.length > 0 ? [list(subcommands.map(({ name }) => name))] : []),
    ...(offers(command, 'hosts') ? [`((COMP_CWORD == 1)) && ${list('hosts')}`] : []),
    ...(offers(command, 'files') ? [list('files')] : []),
  ];
  return [
    'case $previous in',
    ...flags.filter(({ value }) => value).map(({ names, offer }) => `${names.join(' | ')}) found=$(${list(offer)}) ;;`),
    '*)',
    `  if [[ $current == -* ]]; then found=$(${list(flags.flatMap(({ names }) => names))})`,
    `  else found=$( ${operands.join('; ') || ':'}); fi`,
    '  ;;',
    'esac',
  ];
}

function list(offer: Offer): string {
  if (offer === 'nothing') return ':';
  if (Array.isArray(offer)) return `compgen -W $'${offer.join('\\n')}' -- "$current"`;
  return `compgen ${{ files: '-f', folders: '-d', hosts: '-A hostname' }[offer]} -- "$current"`;
}
