; TypeScript's grammar has another node for these.
(field_definition property: (_) @name value: [(arrow_function) (function_expression)]) @method
