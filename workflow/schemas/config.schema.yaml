$schema: "https://json-schema.org/draft/2020-12/schema"
title: The settings of a feedersense study

$defs:
  names: {type: array, items: {type: string, minLength: 1}}
  file: {type: string, minLength: 1}
  targets: {type: array, uniqueItems: true, items: {type: number, minimum: 0, maximum: 1}}

  assumptions:
    properties:
      law_a: {type: number, minimum: 0}
      law_b: {type: number, minimum: 0}
      law: {type: [string, "null"], description: FILE.py:FUNCTION}
      kappa: {type: [number, "null"], minimum: 0, description: percent}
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
      history: {$ref: "#/$defs/file", description: or the word simulated}
      until: {type: string}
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
      method: {type: string, pattern: "^(optimal|greedy|.+:.+)$", description: or FILE.py:FUNCTION}
      sensors: {$ref: "#/$defs/file"}
      seed: {type: integer, minimum: 0}
      objective: {enum: [max, mean]}
      weight: {enum: [outages, load, customers]}
      false_alarm: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      targets: {$ref: "#/$defs/targets"}
      budgets: {type: array, uniqueItems: true, items: {type: number, minimum: 0}}
      feeders: {$ref: "#/$defs/names"}
      sweep:
        description: Other keys of a scenario, each with a list of its values.
        type: object
        minProperties: 1
        propertyNames: {not: {const: sweep}}
        additionalProperties: {type: array, minItems: 1}

type: object
required: [feeders, targets, scenarios]
$ref: "#/$defs/assumptions"
unevaluatedProperties: false
properties:
  feeders: {$ref: "#/$defs/names", minItems: 1}
  targets: {$ref: "#/$defs/targets", minItems: 1}
  scenarios:
    type: object
    minProperties: 1
    propertyNames: {pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]{0,60}$"}
    additionalProperties: {$ref: "#/$defs/scenario"}
  options:
    type: [object, "null"]
    additionalProperties:
      type: object
      allOf: [{$ref: "#/$defs/assumptions"}, {$ref: "#/$defs/sites"}, {$ref: "#/$defs/reading"}]
      unevaluatedProperties: false
      properties:
        entry: {$ref: "#/$defs/file"}
  read: {type: object, $ref: "#/$defs/reading", unevaluatedProperties: false}
  skip: {$ref: "#/$defs/names"}
  draw: {type: [integer, array], minimum: 0, items: {type: string}}
  experiments: {type: boolean}
  seed: {type: integer, minimum: 0}
  fetch: {type: boolean}
  mirror: {type: string}
