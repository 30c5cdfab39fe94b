# The workflow is workflow/Snakefile. This file is another way into it, for the workflows that
# import "feedersense/Snakefile" as a module.

entry_snakefile = workflow.snakefile

# An `include:` directive would not let the included file set the default target.
workflow.include("workflow/Snakefile", overwrite_default_target=True)
