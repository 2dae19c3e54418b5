# Written by `make docs` from modelling/tables.py. Copy it to a dbt project's models/.
version: 2
sources:
  - name: choicechain
    schema: choicechain
    tables:
      - name: versions
        description: "Every version, and which is live."
        columns:
          - {name: version, data_type: "bigint", description: "The version's number."}
          - {name: is_live, data_type: "boolean", description: "True for the one that consumers should read."}
          - {name: published_at, data_type: "timestamp", description: "When its run started, in UTC."}
          - {name: first_day, data_type: "date", description: "The window's first business day; null without dates."}
          - {name: last_day, data_type: "date", description: "The window's last business day; null without dates."}
          - {name: segments, data_type: "bigint", description: "The segments that have parameters."}
          - {name: held_segments, data_type: "bigint", description: "The segments that were held back."}
          - {name: code_version, data_type: "text", description: "The release, and a checksum of its source."}
          - {name: inputs_sha256, data_type: "text", description: "A checksum of its counts, settings and code together."}
      - name: current_arrivals
        description: "The live version. λ: what visitors want first. A segment's probabilities sum to 1. In a fit by store it is the mean of `store_arrivals`, weighted by the stores' visits now."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: product, data_type: "text", description: "A product, or `__none__` for wanting nothing."}
          - {name: probability, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
          - {name: is_identified, data_type: "boolean", description: "Whether the assortments seen determine the value."}
      - name: arrivals
        description: "Every version. λ: what visitors want first. A segment's probabilities sum to 1. In a fit by store it is the mean of `store_arrivals`, weighted by the stores' visits now."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: product, data_type: "text", description: "A product, or `__none__` for wanting nothing."}
          - {name: probability, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
          - {name: is_identified, data_type: "boolean", description: "Whether the assortments seen determine the value."}
      - name: current_transitions
        description: "The live version. ρ: what a visitor tries next when a product is missing. A product's probabilities sum to 1."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: from_product, data_type: "text", description: "The product that is missing."}
          - {name: to_product, data_type: "text", description: "The product tried next, or `__none__` for leaving."}
          - {name: probability, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
          - {name: is_identified, data_type: "boolean", description: "Whether the assortments seen determine the value."}
          - {name: evidence, data_type: "text", description: "What decides the value: `observed` absences of the product itself, the `attributes` of similar products, or else the `prior`."}
      - name: transitions
        description: "Every version. ρ: what a visitor tries next when a product is missing. A product's probabilities sum to 1."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: from_product, data_type: "text", description: "The product that is missing."}
          - {name: to_product, data_type: "text", description: "The product tried next, or `__none__` for leaving."}
          - {name: probability, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
          - {name: is_identified, data_type: "boolean", description: "Whether the assortments seen determine the value."}
          - {name: evidence, data_type: "text", description: "What decides the value: `observed` absences of the product itself, the `attributes` of similar products, or else the `prior`."}
      - name: current_demand_transfer
        description: "The live version. Where a product's demand ends when it alone is taken out of the current range. In a fit by store it is taken out of every store that lists it, each with its own range."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: from_product, data_type: "text", description: "The product taken out."}
          - {name: to_product, data_type: "text", description: "Another product of the range, or `__none__` for lost."}
          - {name: probability, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
          - {name: is_identified, data_type: "boolean", description: "Whether the assortments seen determine the value."}
          - {name: share_retained, data_type: "double precision", description: "The part of that demand that still buys; null for a purchase-only log."}
          - {name: evidence, data_type: "text", description: "What decides the value: `observed` absences of the product itself, the `attributes` of similar products, or else the `prior`."}
      - name: demand_transfer
        description: "Every version. Where a product's demand ends when it alone is taken out of the current range. In a fit by store it is taken out of every store that lists it, each with its own range."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: from_product, data_type: "text", description: "The product taken out."}
          - {name: to_product, data_type: "text", description: "Another product of the range, or `__none__` for lost."}
          - {name: probability, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
          - {name: is_identified, data_type: "boolean", description: "Whether the assortments seen determine the value."}
          - {name: share_retained, data_type: "double precision", description: "The part of that demand that still buys; null for a purchase-only log."}
          - {name: evidence, data_type: "text", description: "What decides the value: `observed` absences of the product itself, the `attributes` of similar products, or else the `prior`."}
      - name: current_current_range
        description: "The live version. The products on sale now. The model's other products are retired."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: product, data_type: "text", description: "A product of the current range."}
      - name: current_range
        description: "Every version. The products on sale now. The model's other products are retired."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: product, data_type: "text", description: "A product of the current range."}
      - name: current_coverage
        description: "The live version. Each assortment seen and, where the design is required, each one that is missing."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: offered, data_type: "text[]", description: "The assortment's products, in code-point order."}
          - {name: visits, data_type: "bigint", description: "Its visits in the window; 0 if it is missing."}
          - {name: is_required, data_type: "boolean", description: "Whether the identifying design needs it."}
          - {name: is_met, data_type: "boolean", description: "Whether it has at least `coverage.min_visits` visits."}
      - name: coverage
        description: "Every version. Each assortment seen and, where the design is required, each one that is missing."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: offered, data_type: "text[]", description: "The assortment's products, in code-point order."}
          - {name: visits, data_type: "bigint", description: "Its visits in the window; 0 if it is missing."}
          - {name: is_required, data_type: "boolean", description: "Whether the identifying design needs it."}
          - {name: is_met, data_type: "boolean", description: "Whether it has at least `coverage.min_visits` visits."}
      - name: current_counts
        description: "The live version. The visits that the parameters were fitted on."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: offered, data_type: "text[]", description: "The assortment's products, in code-point order."}
          - {name: chosen, data_type: "text", description: "The product bought, or `__none__`."}
          - {name: visits, data_type: "bigint", description: "The visits with this assortment and outcome."}
          - {name: weight, data_type: "double precision", description: "Their mean weight; 1 in a log with none."}
      - name: counts
        description: "Every version. The visits that the parameters were fitted on."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: offered, data_type: "text[]", description: "The assortment's products, in code-point order."}
          - {name: chosen, data_type: "text", description: "The product bought, or `__none__`."}
          - {name: visits, data_type: "bigint", description: "The visits with this assortment and outcome."}
          - {name: weight, data_type: "double precision", description: "Their mean weight; 1 in a log with none."}
      - name: current_next_assortments
        description: "The live version. What to show next to learn most. Empty unless `plan.visits` is set."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: offered, data_type: "text[]", description: "The assortment's products, in code-point order."}
          - {name: visits, data_type: "bigint", description: "The visits to show it to."}
      - name: next_assortments
        description: "Every version. What to show next to learn most. Empty unless `plan.visits` is set."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: offered, data_type: "text[]", description: "The assortment's products, in code-point order."}
          - {name: visits, data_type: "bigint", description: "The visits to show it to."}
      - name: current_metrics
        description: "The live version. How each segment's parameters were fitted, and how well they fit. A loss is the mean negative log-likelihood of a visit, or in a fit by store of a unit sold."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: method, data_type: "text", description: "`auto`, `linear`, `likelihood` or `mnl`."}
          - {name: fitted_version, data_type: "bigint", description: "The version in which they were fitted."}
          - {name: is_held, data_type: "boolean", description: "Whether a newer fit was held back, and these were kept."}
          - {name: first_day, data_type: "date", description: "The window's first business day; null without dates."}
          - {name: last_day, data_type: "date", description: "The window's last business day; null without dates."}
          - {name: visits, data_type: "bigint", description: "The visits fitted."}
          - {name: products, data_type: "bigint", description: "The products fitted."}
          - {name: assortments, data_type: "bigint", description: "The distinct assortments fitted."}
          - {name: has_no_purchase, data_type: "boolean", description: "False for a purchase-only log."}
          - {name: is_lost_sales_identified, data_type: "boolean", description: "Whether no-purchase counts are credible."}
          - {name: identified_share, data_type: "double precision", description: "The share of ρ's entries identified."}
          - {name: is_converged, data_type: "boolean", description: "Whether the solver reached its tolerance."}
          - {name: iterations, data_type: "bigint", description: "The solver's iterations."}
          - {name: gradient_norm, data_type: "double precision", description: "The gradient left; by store, in standard errors."}
          - {name: fallback, data_type: "text", description: "What the solver fell back on; null if nothing."}
          - {name: min_rank, data_type: "bigint", description: "Under `linear`: the lowest rank of its systems."}
          - {name: max_condition, data_type: "double precision", description: "Under `linear`: their worst condition."}
          - {name: max_residual, data_type: "double precision", description: "Under `linear`: their largest residual."}
          - {name: loss, data_type: "double precision", description: "The loss on the visits fitted."}
          - {name: holdout_visits, data_type: "bigint", description: "The visits set aside for the audit's refit."}
          - {name: holdout_loss, data_type: "double precision", description: "The refit's loss on them."}
          - {name: holdout_logit_loss, data_type: "double precision", description: "A logit model's loss on them."}
          - {name: fresh_visits, data_type: "bigint", description: "The set-aside visits that the live model never saw."}
          - {name: fresh_loss, data_type: "double precision", description: "The refit's loss on those."}
          - {name: fresh_live_loss, data_type: "double precision", description: "The live model's loss on those."}
          - {name: fit_p_value, data_type: "double precision", description: "Near 0 if shoppers are not a Markov chain."}
          - {name: stores, data_type: "bigint", description: "The stores of a fit by store; null for a pooled fit."}
          - {name: has_footfall, data_type: "boolean", description: "By store: whether λ is over all who came in."}
          - {name: is_confounded, data_type: "boolean", description: "Whether busy times may pass for substitution, so that none of ρ is identified."}
          - {name: holdout_no_substitution_loss, data_type: "double precision", description: "By store: `holdout_loss` if nobody substitutes."}
          - {name: holdout_share_loss, data_type: "double precision", description: "By store: the refit's loss on how sales fell among the products that lasted."}
          - {name: holdout_pooled_loss, data_type: "double precision", description: "A pooled fit's loss on that."}
          - {name: inferred_share, data_type: "double precision", description: "By store: the share of the units sold whose `stock_evidence` is `inferred`."}
      - name: metrics
        description: "Every version. How each segment's parameters were fitted, and how well they fit. A loss is the mean negative log-likelihood of a visit, or in a fit by store of a unit sold."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: method, data_type: "text", description: "`auto`, `linear`, `likelihood` or `mnl`."}
          - {name: fitted_version, data_type: "bigint", description: "The version in which they were fitted."}
          - {name: is_held, data_type: "boolean", description: "Whether a newer fit was held back, and these were kept."}
          - {name: first_day, data_type: "date", description: "The window's first business day; null without dates."}
          - {name: last_day, data_type: "date", description: "The window's last business day; null without dates."}
          - {name: visits, data_type: "bigint", description: "The visits fitted."}
          - {name: products, data_type: "bigint", description: "The products fitted."}
          - {name: assortments, data_type: "bigint", description: "The distinct assortments fitted."}
          - {name: has_no_purchase, data_type: "boolean", description: "False for a purchase-only log."}
          - {name: is_lost_sales_identified, data_type: "boolean", description: "Whether no-purchase counts are credible."}
          - {name: identified_share, data_type: "double precision", description: "The share of ρ's entries identified."}
          - {name: is_converged, data_type: "boolean", description: "Whether the solver reached its tolerance."}
          - {name: iterations, data_type: "bigint", description: "The solver's iterations."}
          - {name: gradient_norm, data_type: "double precision", description: "The gradient left; by store, in standard errors."}
          - {name: fallback, data_type: "text", description: "What the solver fell back on; null if nothing."}
          - {name: min_rank, data_type: "bigint", description: "Under `linear`: the lowest rank of its systems."}
          - {name: max_condition, data_type: "double precision", description: "Under `linear`: their worst condition."}
          - {name: max_residual, data_type: "double precision", description: "Under `linear`: their largest residual."}
          - {name: loss, data_type: "double precision", description: "The loss on the visits fitted."}
          - {name: holdout_visits, data_type: "bigint", description: "The visits set aside for the audit's refit."}
          - {name: holdout_loss, data_type: "double precision", description: "The refit's loss on them."}
          - {name: holdout_logit_loss, data_type: "double precision", description: "A logit model's loss on them."}
          - {name: fresh_visits, data_type: "bigint", description: "The set-aside visits that the live model never saw."}
          - {name: fresh_loss, data_type: "double precision", description: "The refit's loss on those."}
          - {name: fresh_live_loss, data_type: "double precision", description: "The live model's loss on those."}
          - {name: fit_p_value, data_type: "double precision", description: "Near 0 if shoppers are not a Markov chain."}
          - {name: stores, data_type: "bigint", description: "The stores of a fit by store; null for a pooled fit."}
          - {name: has_footfall, data_type: "boolean", description: "By store: whether λ is over all who came in."}
          - {name: is_confounded, data_type: "boolean", description: "Whether busy times may pass for substitution, so that none of ρ is identified."}
          - {name: holdout_no_substitution_loss, data_type: "double precision", description: "By store: `holdout_loss` if nobody substitutes."}
          - {name: holdout_share_loss, data_type: "double precision", description: "By store: the refit's loss on how sales fell among the products that lasted."}
          - {name: holdout_pooled_loss, data_type: "double precision", description: "A pooled fit's loss on that."}
          - {name: inferred_share, data_type: "double precision", description: "By store: the share of the units sold whose `stock_evidence` is `inferred`."}
      - name: current_checks
        description: "The live version. The checks of the run that published this version, for held segments too."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: check, data_type: "text", quote: true, data_tests: [not_null], description: "The check's name."}
          - {name: outcome, data_type: "text", description: "`passed`, `warned`, `failed`, `overridden` or `skipped`."}
          - {name: expected, data_type: "text", description: "What the check asks for."}
          - {name: observed, data_type: "text", description: "What it found."}
          - {name: message, data_type: "text", description: "What that means and what to do; empty if it passed."}
      - name: checks
        description: "Every version. The checks of the run that published this version, for held segments too."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: check, data_type: "text", quote: true, data_tests: [not_null], description: "The check's name."}
          - {name: outcome, data_type: "text", description: "`passed`, `warned`, `failed`, `overridden` or `skipped`."}
          - {name: expected, data_type: "text", description: "What the check asks for."}
          - {name: observed, data_type: "text", description: "What it found."}
          - {name: message, data_type: "text", description: "What that means and what to do; empty if it passed."}
      - name: current_demand
        description: "The live version. Sales corrected for stock-outs, in units: first_choice − lost − substituted_out + substituted_in = sold. The two substituted columns are estimated apart, so their totals can differ by a few percent. Only a segment that was fitted by store has rows."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: store, data_type: "text", description: "The store."}
          - {name: day, data_type: "date", description: "The business day, or a longer period's date; null without dates."}
          - {name: product, data_type: "text", description: "The product."}
          - {name: sold, data_type: "double precision", description: "What it sold."}
          - {name: first_choice, data_type: "double precision", description: "What it would have sold with nothing missing."}
          - {name: lost, data_type: "double precision", description: "The part of `first_choice` that bought nothing."}
          - {name: substituted_out, data_type: "double precision", description: "The part that bought another product."}
          - {name: substituted_in, data_type: "double precision", description: "What it sold in place of other products."}
          - {name: is_identified, data_type: "boolean", description: "Whether the log determines the correction."}
          - {name: availability, data_type: "double precision", description: "The expected share of the day's first choices that found the product."}
          - {name: stock_evidence, data_type: "text", description: "`recorded` if stock records tell what was on the shelf; `inferred` if the sales do."}
      - name: demand
        description: "The live version only. Sales corrected for stock-outs, in units: first_choice − lost − substituted_out + substituted_in = sold. The two substituted columns are estimated apart, so their totals can differ by a few percent. Only a segment that was fitted by store has rows."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: store, data_type: "text", description: "The store."}
          - {name: day, data_type: "date", description: "The business day, or a longer period's date; null without dates."}
          - {name: product, data_type: "text", description: "The product."}
          - {name: sold, data_type: "double precision", description: "What it sold."}
          - {name: first_choice, data_type: "double precision", description: "What it would have sold with nothing missing."}
          - {name: lost, data_type: "double precision", description: "The part of `first_choice` that bought nothing."}
          - {name: substituted_out, data_type: "double precision", description: "The part that bought another product."}
          - {name: substituted_in, data_type: "double precision", description: "What it sold in place of other products."}
          - {name: is_identified, data_type: "boolean", description: "Whether the log determines the correction."}
          - {name: availability, data_type: "double precision", description: "The expected share of the day's first choices that found the product."}
          - {name: stock_evidence, data_type: "text", description: "`recorded` if stock records tell what was on the shelf; `inferred` if the sales do."}
      - name: current_store_arrivals
        description: "The live version. Each store's own λ now. Its probabilities sum to 1, and are 0 for what it does not list."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: store, data_type: "text", description: "The store."}
          - {name: product, data_type: "text", description: "A product, or `__none__` for wanting nothing."}
          - {name: probability, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
          - {name: is_identified, data_type: "boolean", description: "Whether the assortments seen determine the value."}
      - name: store_arrivals
        description: "Every version. Each store's own λ now. Its probabilities sum to 1, and are 0 for what it does not list."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: store, data_type: "text", description: "The store."}
          - {name: product, data_type: "text", description: "A product, or `__none__` for wanting nothing."}
          - {name: probability, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
          - {name: is_identified, data_type: "boolean", description: "Whether the assortments seen determine the value."}
      - name: current_effects
        description: "The live version. What shifts first-choice demand, on a logarithmic scale. A price term is an elasticity."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: term, data_type: "text", description: "What shifts it, such as the hour, the price or a covariate."}
          - {name: level, data_type: "text", description: "Which hour, day or store; null for a term with a slope."}
          - {name: product, data_type: "text", description: "The product; null if it holds for all of them."}
          - {name: estimate, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
      - name: effects
        description: "Every version. What shifts first-choice demand, on a logarithmic scale. A price term is an elasticity."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: term, data_type: "text", description: "What shifts it, such as the hour, the price or a covariate."}
          - {name: level, data_type: "text", description: "Which hour, day or store; null for a term with a slope."}
          - {name: product, data_type: "text", description: "The product; null if it holds for all of them."}
          - {name: estimate, data_type: "double precision", description: "The estimate."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
      - name: current_lost_by_hour
        description: "The live version. When in the day sales are lost. Empty unless the log's periods are parts of a day."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: hour, data_type: "text", description: "When the period starts, such as `18:00`."}
          - {name: product, data_type: "text", description: "The product that was wanted first."}
          - {name: lost, data_type: "double precision", description: "The units lost, over all stores and days."}
      - name: lost_by_hour
        description: "Every version. When in the day sales are lost. Empty unless the log's periods are parts of a day."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: hour, data_type: "text", description: "When the period starts, such as `18:00`."}
          - {name: product, data_type: "text", description: "The product that was wanted first."}
          - {name: lost, data_type: "double precision", description: "The units lost, over all stores and days."}
      - name: current_gaps
        description: "The live version. What is more likely than not missing from the shelf at the end of each store's last period."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: store, data_type: "text", description: "The store."}
          - {name: product, data_type: "text", description: "The product."}
          - {name: since, data_type: "timestamp", description: "The start of the period in which it probably went, by the log's clock; null without dates."}
          - {name: probability, data_type: "double precision", description: "The chance that it is missing."}
          - {name: on_hand, data_type: "double precision", description: "What the books say is left; null with no count."}
          - {name: lost_a_day, data_type: "double precision", description: "The units lost for each day that it is missing."}
          - {name: lost_revenue_a_day, data_type: "double precision", description: "Those at its mean price, if it has one."}
      - name: gaps
        description: "Every version. What is more likely than not missing from the shelf at the end of each store's last period."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: store, data_type: "text", description: "The store."}
          - {name: product, data_type: "text", description: "The product."}
          - {name: since, data_type: "timestamp", description: "The start of the period in which it probably went, by the log's clock; null without dates."}
          - {name: probability, data_type: "double precision", description: "The chance that it is missing."}
          - {name: on_hand, data_type: "double precision", description: "What the books say is left; null with no count."}
          - {name: lost_a_day, data_type: "double precision", description: "The units lost for each day that it is missing."}
          - {name: lost_revenue_a_day, data_type: "double precision", description: "Those at its mean price, if it has one."}
      - name: current_forecast
        description: "The live version. What will be wanted in the `forecast.days` after the log, under `input.plan`, in units. Only a segment that was fitted by store, on dated periods, has rows."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: store, data_type: "text", description: "The store."}
          - {name: day, data_type: "date", description: "The day, or a longer period's date."}
          - {name: product, data_type: "text", description: "A product that the store lists now, or plans to."}
          - {name: first_choice, data_type: "double precision", description: "What will be wanted first, on average."}
          - {name: low, data_type: "double precision", description: "The lower end of the 95% interval of what is wanted."}
          - {name: high, data_type: "double precision", description: "Its upper end."}
          - {name: sales, data_type: "double precision", description: "What full shelves will sell, with what moves from those that the plan drops."}
      - name: forecast
        description: "The live version only. What will be wanted in the `forecast.days` after the log, under `input.plan`, in units. Only a segment that was fitted by store, on dated periods, has rows."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: store, data_type: "text", description: "The store."}
          - {name: day, data_type: "date", description: "The day, or a longer period's date."}
          - {name: product, data_type: "text", description: "A product that the store lists now, or plans to."}
          - {name: first_choice, data_type: "double precision", description: "What will be wanted first, on average."}
          - {name: low, data_type: "double precision", description: "The lower end of the 95% interval of what is wanted."}
          - {name: high, data_type: "double precision", description: "Its upper end."}
          - {name: sales, data_type: "double precision", description: "What full shelves will sell, with what moves from those that the plan drops."}
      - name: current_attribute_effects
        description: "The live version. How strongly shoppers keep to each attribute when they substitute. Needs a product file."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: attribute, data_type: "text", description: "A column of the product file, or a part of the names."}
          - {name: estimate, data_type: "double precision", description: "A product that is alike in it draws exp(estimate) times as much as one that differs."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
      - name: attribute_effects
        description: "Every version. How strongly shoppers keep to each attribute when they substitute. Needs a product file."
        columns:
          - {name: version, data_type: "bigint", description: "The published version."}
          - {name: segment, data_type: "text", description: "The segment; `all` if the log has none."}
          - {name: attribute, data_type: "text", description: "A column of the product file, or a part of the names."}
          - {name: estimate, data_type: "double precision", description: "A product that is alike in it draws exp(estimate) times as much as one that differs."}
          - {name: std_error, data_type: "double precision", description: "Its standard error."}
