# The ten most common drinks of each country and app, from orders.parquet and plan.json.
#
#   python -m apache_beam.yaml.main --yaml_pipeline_file top_drinks.yaml
#
# It needs apache-beam[yaml]. Other flags, such as --runner, go to Beam.
pipeline:
  transforms:
    - type: ReadFromParquet
      config: {path: orders.parquet}

    - type: FindHeavyHitters
      input: ReadFromParquet
      config:
        plan: plan.json
        value: drink
        user_id: user
        key: [country, app]
        top_k: 10
        error_handling: {output: failed}

    - type: WriteToCsv
      input: FindHeavyHitters
      config: {path: drinks.csv}

    # The rows that failed are raw data. Guard this file as you do the input.
    - type: WriteToJson
      input: FindHeavyHitters.failed
      config: {path: failed.json}

providers:
  - type: python
    config: {}
    transforms:
      FindHeavyHitters: ldp_transforms.beam.yaml_provider.find_heavy_hitters
