import { type Offer, type Outline, offers } from './outline.js';

const VALUES = {
  files: '-r -F',
  folders: "-x -a '(__fish_complete_directories)'",
  hosts: "-x -a '(__fish_print_hostnames)'",
  nothing: '-x',
};

export function fishCompletion(command: Outline): string {
  const { name, subcommands } = command;
  const rules = [
    '-f',
    ...rulesOf(command).map((rule) => (subcommands.length > 0 ? `-n __fish_use_subcommand ${rule}` : rule)),
    ...subcommands.flatMap((each) => [
      `-n __fish_use_subcommand -a ${each.name} -d ${quote(each.description)}`,
      ...rulesOf(each).map((rule) => `-n '__fish_seen_subcommand_from ${each.name}' ${rule}`),
    ]),
  ];
  return rules.map((rule) => `complete -c ${name} ${rule}\n`).join('');
}

function quote(text: string): string {
  return `'${text.replace(/[\\']/g, '\\$&')}'`;
}

function valueRule(offer: Offer): string {
  return Array.isArray(offer) ? `-x -a ${quote(offer.join(' '))}` : VALUES[offer];
}

function rulesOf(command: Outline): string[] {
  return [
    ...(offers(command, 'hosts') ? ["-n __fish_is_first_arg -a '(__fish_print_hostnames)'"] : []),
    ...(offers(command, 'files') ? ['-F'] : []),
    ...command.flags.map(({ names, value, offer, description }) => {
      const spellings = names.map((name) => name.replace(/^--?/, (dashes) => (dashes === '-' ? '-s ' : '-l ')));
      return [...spellings, ...(value ? [valueRule(offer)] : []), '-d', quote(description)].join(' ');
    }),
  ];
}
