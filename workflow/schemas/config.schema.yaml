$schema: "https://json-schema.org/draft/2020-12/schema"
title: The settings of a feedersense study
description: A key with no description here means the same as the flag of that name.

$defs:
  names: {type: array, items: {type: string, minLength: 1}}
  file: {type: string, minLength: 1}
  targets: {type: array, uniqueItems: true, items: {type: number, minimum: 0, maximum: 1}}

  assumptions:
    properties:
      law_a: {type: number, minimum: 0}
      law_b: {type: number, minimum: 0}
      law: {type: [string, "null"]}
      kappa: {type: [number, "null"], minimum: 0}
      load_scale: {type: number, exclusiveMinimum: 0}
      max_outages: {type: [integer, string], minimum: 1, pattern: "^all$"}
      prior: {type: [number, "null"], exclusiveMinimum: 0, maximum: 1}
      per_phase: {type: boolean}
      sensor_error: {type: number, minimum: 0, exclusiveMaximum: 1}
      gasp_rate: {type: [number, "null"], minimum: 0, maximum: 1}
      silence: {enum: [missing, dead, unchanged]}

  sites:
    properties:
      sites: {enum: [devices, overhead, lines]}
      existing: {$ref: "#/$defs/file"}
      forbid: {$ref: "#/$defs/file"}
      costs: {$ref: "#/$defs/file"}
      min_flow: {type: number, minimum: 0}
      fault_rates:
        type: [object, string]
        propertyNames: {enum: [overhead, underground]}
        additionalProperties: {type: number, minimum: 0}
      faults: {$ref: "#/$defs/file"}
      history:
        description: >-
          A history of the loads, or the word `simulated`. The feeder is placed for the monitor
          from the part before `until`, and is backtested on the rest.
        $ref: '#/$defs/file'
      until:
        description: >-
          Where the history is divided. The default is two thirds of the way in.
        type: string
      names: {$ref: "#/$defs/file"}
      timezone: {type: string}
      day_first: {type: boolean}
      good_quality: {type: [string, integer, array], items: {type: [string, integer]}}
      columns: {type: [string, object, array]}
      unit: {type: [string, object, array]}
      kv: {type: [number, string, object, array]}
      power_factor: {type: [number, string, object, array]}
      time_format: {type: [string, object, array]}
      quality_scheme: {type: [string, object, array]}
      sampling: {type: [string, object, array]}
      false_alarms_per_year: {type: number, exclusiveMinimum: 0}

  reading:
    properties:
      define: {type: object, additionalProperties: {type: [string, number]}}
      at: {type: string}
      head: {type: [string, integer]}
      devices: {type: [string, array], items: {type: string}}
      house_kw: {type: number, minimum: 0}
      loads: {$ref: "#/$defs/file"}
      encoding: {type: string}
      device_names: {type: string, minLength: 1}
      assume_fuses: {type: boolean}

  scenario:
    type: [object, "null"]
    allOf: [{$ref: "#/$defs/assumptions"}, {$ref: "#/$defs/sites"}]
    unevaluatedProperties: false
    properties:
      method: {type: string, pattern: "^(optimal|greedy|.+:.+)$"}
      sensors:
        description: >-
          A list of sensors to score. The scenario then makes no search, and has one row.
        $ref: '#/$defs/file'
      seed: {type: integer, minimum: 0}
      objective: {enum: [max, mean]}
      weight: {enum: [outages, load, customers]}
      false_alarm: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      targets:
        description: >-
          The error targets of this scenario, in place of the study's.
        $ref: '#/$defs/targets'
      budgets:
        description: >-
          The budgets to place sensors for.
        type: array
        uniqueItems: true
        items: {minimum: 0, type: number}
      feeders:
        description: >-
          The feeders or groups that this scenario is limited to. The group `own` is the first ten
          feeders that you brought.
        $ref: '#/$defs/names'
      sweep:
        description: >-
          Other keys of a scenario, each with a list of values. There is one scenario for each
          combination.
        type: object
        minProperties: 1
        propertyNames: {not: {const: sweep}}
        additionalProperties: {type: array, minItems: 1}

type: object
required: [feeders, targets, scenarios]
$ref: "#/$defs/assumptions"
unevaluatedProperties: false
properties:
  feeders:
    description: >-
      The feeders to study, as names, paths or groups. The groups are `taxonomy`, `paper`,
      `examples`, and `local`, which is all that is in feeders/.
    $ref: '#/$defs/names'
    minItems: 1
  targets:
    description: >-
      The error targets of each scenario that has no `targets` or `budgets` of its own.
    $ref: '#/$defs/targets'
    minItems: 1
  scenarios:
    description: >-
      The scenarios, by name. Each one is a question that is put to the feeders.
    type: object
    minProperties: 1
    propertyNames: {pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]{0,60}$"}
    additionalProperties: {$ref: "#/$defs/scenario"}
  options:
    description: >-
      Settings for single feeders, by name. They override the settings of every scenario.
    type: [object, "null"]
    additionalProperties:
      type: object
      allOf: [{$ref: "#/$defs/assumptions"}, {$ref: "#/$defs/sites"}, {$ref: "#/$defs/reading"}]
      unevaluatedProperties: false
      properties:
        entry:
          description: >-
            The main file, if the feeder's folder has several that could be the model.
          $ref: '#/$defs/file'
  read:
    description: >-
      Options for reading every feeder.
    type: object
    $ref: '#/$defs/reading'
    unevaluatedProperties: false
  skip:
    description: >-
      Feeders to list in the results, but not to run.
    $ref: '#/$defs/names'
  draw:
    description: >-
      How many feeders the report draws, or their names. The default is 40, with your own first.
      The other feeders appear only in its table, as does any feeder with over 3,000 edges.
    type: [integer, array]
    minimum: 0
    items: {type: string}
  experiments:
    description: >-
      Whether to run the paper's other experiments, if its five feeders are in the study. They
      always use the default assumptions.
    type: boolean
  seed:
    description: >-
      The seed for the searches and the experiments.
    type: integer
    minimum: 0
  fetch: {type: boolean}
  mirror: {type: string}
